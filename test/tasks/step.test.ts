import { existsSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { loadTask } from '../../src/tasks/folder.js';
import { parseInvocation } from '../../src/tasks/params.js';
import { local, play, playOk } from '../support/play.js';
import { folder } from './support.js';

const run = async (files, ...rest) => (await playOk(local(), (host) => host.task(folder(files), ...rest))).value;
const errorOf = async (main, options) => (await play(local(), main, options)).build.error;
const failure = (files, ...rest) => errorOf((host) => host.task(folder(files), ...rest));

describe('as a step', () => {
  function counting() {
    const file = join(folder(), 'runs');
    const dir = folder({ 'task.sh': `echo ran >>${file}; update_state a b; echo out`, 'task.check': 'regexp: (o)' });
    return { dir, file, runs: () => (existsSync(file) ? readFileSync(file, 'utf8').length / 4 : 0) };
  }

  test('a dry run skips it unless it is readOnly, and still finds a malformed check', async () => {
    const { dir, file, runs } = counting();
    const { build } = await playOk(
      local(),
      (host) => {
        for (const options of [{}, { creates: file }, { readOnly: true }]) host.task(dir, {}, options);
      },
      { dryRun: true },
    );
    expect([build.steps.map(({ status }) => status), runs()]).toEqual([['skipped', 'changed', 'ok'], 1]);
    const broken = folder({ 'task.sh': '', 'task.check': '\nbegin:' });
    expect(await errorOf((host) => host.task(broken), { dryRun: true })).toContain('task.check:2: begin: has no end:');
  });

  test('guards keep it from running, and only a run notifies', async () => {
    const { dir, file, runs } = counting();
    const { log } = await playOk(local(), (host) => {
      for (const [name, guard] of [{ creates: file }, { creates: file }, { unless: 'true' }].entries()) {
        host.task(dir, {}, { ...guard, notify: host.handler(`h${name}`, () => host.log(`handled ${name}`)) });
      }
    });
    expect([runs(), log.match(/handled \d/g)]).toEqual([1, ['handled 0']]);
  });

  test('a resume replays its result, though its timeout was mended', async () => {
    const [{ dir, runs }, target] = [counting(), local()];
    let first;
    const { id } = await play(target, async (host) => {
      first = await host.task(dir, { n: 1 }, { timeout: 50 });
      host.exec('false');
    });
    const { value } = await playOk(target, (host) => host.task(dir, { n: 1 }, { timeout: 60 }), { resume: id });
    expect([value, value.state, runs()]).toEqual([first, { a: 'b' }, 1]);
  });

  test('a relative folder starts at the calling file, and is read anew once it has changed', async () => {
    const dir = folder({ 'task.sh': 'echo 1' });
    const { value } = await playOk(local(), async (host) => {
      const before = await host.task(relative(import.meta.dirname, dir));
      writeFileSync(join(dir, 'task.sh'), 'echo 22');
      return before.stdout + (await host.task(dir)).stdout;
    });
    expect(value).toBe('1\n22\n');
  });

  test('a secret parameter is masked in the log, the checks and the error', async () => {
    const check = 'generator: <<G\n!sh\necho "not $(config key)"\nG';
    const dir = folder({ 'hook.sh': 'set_stdout "$(config key)"', 'task.sh': 'config key', 'task.check': check });
    const main = (host, run) => host.task(dir, { key: run.secret('key') });
    const { log, build } = await play(local(), main, { secrets: { key: 'hunter-two' } });
    expect(log).toContain('check failed: not ***');
    expect(log + build.error).not.toContain('hunter');
  });

  test.each([
    [['./nowhere'], 'nowhere: no such folder'],
    [['./support.ts'], 'support.ts: is a file, not a folder'],
    [['Bad Name'], 'is not the name of a task'],
    [['unknown'], '"unknown" is neither a folder nor an installed task'],
    [['x', { db: { port: undefined } }], 'params.db.port is undefined'],
    [['x', { at: new Date() }], 'params.at must be text'],
    [['x', {}, { readonly: true }], 'Did you mean "readOnly"?'],
  ])('task(%j) is refused', async (args, message) => {
    expect(await errorOf((host) => host.task(...args))).toContain(message);
  });
});

describe('the folder', () => {
  test("Sparrow's older names and its way of writing values work", async () => {
    const files = {
      'sparrow.json': '{ "name": "old", "version": "0.1" }',
      'suite.yaml': 'list: [a, b]\nflag: true\nargs: [[v], { to: x }, y]',
      'common.bash': 'greet() { echo "hello $1"; }',
      'hook.bash': 'run_story one who you',
      'modules/one/story.bash': 'greet $(story_var who)',
      'story.bash': 'declare -a list=$(config list); echo ${list[1]} $(config flag) $(config args)',
      'story.check': 'hello you',
    };
    const { stdout, checks } = await run(files);
    expect([stdout, checks.length]).toEqual(['hello you\nb True --v --to x y\n', 1]);
  });

  test('a #! line chooses bash, and its options hold', async () => {
    expect((await run({ 'task.sh': '#!/usr/bin/env bash\n[[ a == a ]] && echo yes' })).stdout).toBe('yes\n');
    expect(await failure({ 'task.sh': '#!/bin/sh -e\nfalse\ntrue' })).toContain('exit code 1');
  });

  test('other languages use the JSON files', async () => {
    const start = 'const fs = require("fs"), read = (file) => JSON.parse(fs.readFileSync(file)), { env } = process;';
    const files = {
      'hook.js': `${start} fs.writeFileSync(env.FLEET_TASK_CALLS, '[{ "run_task": "a/b", "vars": { "n": 2 } }]')`,
      'tasks/a/b/task.js': `${start} const sum = read(env.FLEET_TASK_CONFIG).n + read(env.FLEET_TASK_VARS).n;
        fs.writeFileSync(env.FLEET_TASK_STATE, JSON.stringify({ sum }))`,
    };
    expect((await run(files, { n: 1 })).state).toEqual({ sum: 3 });
  });

  test("Perl's own JSON keeps every type", async () => {
    const all = { n: -1.5, digits: '007', text: '1', none: null, empty: [{}, []], odd: '\u0001"\\\t😀' };
    expect((await run({ 'task.pl': 'update_state({ all => config() })' }, all)).state).toEqual({ all });
  });

  test('ignore_error and allowFailure pass over an exit code, and never a check', async () => {
    const files = { 'hook.sh': 'ignore_error', 'task.sh': 'echo a; exit 4' };
    expect(await run(files)).toMatchObject({ code: 4, stdout: 'a\n' });
    expect((await run({ 'task.sh': 'exit 5' }, {}, { allowFailure: true })).code).toBe(5);
    expect(await failure({ ...files, 'task.check': 'a\nb' })).toMatch(/1 of 2 checks failed\n.*task\.check:2: b/);
  });

  test.each([
    [{ 'hook.sh': 'exit 2', 'task.sh': '' }, 'hook.sh: exit code 2'],
    [{ 'hook.sh': 'run_task instal', 'tasks/install/task.sh': '' }, 'Did you mean "install"?'],
    [{ 'hook.sh': 'run_task a', 'tasks/a/hook.sh': 'run_task a' }, 'nested deeper than the limit of 20'],
    [{ 'hook.sh': 'run_task a', 'tasks/a/task.sh': '', 'tasks/a/task.check': 'x' }, 'tasks/a/task.check:1: x'],
    [{ 'task.sh': 'run_task a' }, 'only a hook may call run_task'],
    [{ 'task.sh': 'echo [] >"$FLEET_TASK_STATE"' }, 'must hold a JSON object'],
    [{ 'task.sh': '', 'task.check': 'generator: <<G\n!sh\nexit 1\nG' }, 'task.check:1: exit code 1'],
  ])('%j fails', async (files, message) => {
    expect(await failure(files)).toContain(message);
  });

  test.each([
    [{ 'run.sh': '' }, 'holds no task'],
    [{ 'task.sh': '', 'task.py': '' }, 'holds both task.sh and task.py'],
    [{ 'task.sh': '', 'task.json': '{ "url": "", "pakages": [] }' }, 'Did you mean "packages"?'],
    [{ 'task.sh': '', 'task.check': Buffer.from('!regexp: é', 'latin1') }, 'task.check: is not UTF-8'],
    [{ 'task.sh': 'echo\r\n' }, 'has Windows line ends'],
    [{ 'task.sh': '', 'config.yaml': '- a' }, 'config.yaml: must hold keys'],
    [{ 'task.sh': '', 'task.json': '{ "packages": "curl" }' }, 'packages must be a list'],
    [{ 'task.sh': '', 'task.json': '{ "packages": ["--force"] }' }, '"--force" is not a package name'],
  ])('%j is refused', async (files, message) => {
    await expect(loadTask(folder(files))).rejects.toThrow(message);
  });

  test('a link that leads out of it is refused', async () => {
    const dir = folder({ 'task.sh': '' });
    symlinkSync(join(folder({ key: 'private' }), 'key'), join(dir, 'key'));
    await expect(loadTask(dir)).rejects.toThrow("leads out of the task's folder");
  });

  test('files as Windows saves them are read', async () => {
    const utf16 = (text) => Buffer.from(`\ufeff${text}`, 'utf16le');
    const files = { 'config.yaml': utf16('a: é\r\n'), 'task.check': '\ufeffregexp: ^é$\r\n', 'task.sh': 'config a' };
    expect((await run(files)).checks).toEqual([{ rule: 'regexp: ^é$', passed: true, captures: [] }]);
  });
});

describe('expect', () => {
  test('gives captures, and runs generators on the host', async () => {
    const rules = ['regexp: v(\\d+)', 'generator: <<G', '!perl', 'print "assert: ", capture()->[0] - 6, " next"', 'G'];
    const { value } = await playOk(local(), (host) => host.exec('echo v7', { expect: rules, readOnly: true }));
    expect(value).toMatchObject({ changed: false, captures: [['7']], checks: [{}, { rule: 'assert: 1 next' }] });
  });

  test('a failed rule fails the step, even with allowFailure', async () => {
    const main = (host) => host.exec('echo a; exit 1', { expect: 'a\nb', allowFailure: true });
    expect(await errorOf(main)).toContain('1 of 2 checks failed\n  expect:2: b');
  });

  test('malformed or empty rules keep the command from running', async () => {
    const file = join(folder(), 'ran');
    expect(await errorOf((host) => host.exec(['touch', file], { expect: 'regexp: (' }))).toContain('expect:1: ');
    expect(await errorOf((host) => host.exec(['touch', file], { expect: '' }))).toContain('expect holds no rule');
    expect(existsSync(file)).toBe(false);
  });

  test('a dry run does not hold against a command what it has skipped', async () => {
    const main = (host) => {
      host.exec('true', { expect: 'a' });
      host.exec('true', { expect: 'a', readOnly: true });
    };
    const { build } = await playOk(local(), main, { dryRun: true });
    expect(build.steps.map(({ status }) => status)).toEqual(['skipped', 'skipped']);
  });
});

describe('parameters on the command line', () => {
  test('follow a name or a version, and flags win', () => {
    expect(parseInvocation('site@1.2.0@a.b=1,to=x@y,z,a.c=k=v', ['a.b=2'])).toEqual({
      task: 'site@1.2.0',
      params: { a: { b: '2', c: 'k=v' }, to: 'x@y,z' },
    });
    expect(() => parseInvocation('site', ['a..b=secret'])).toThrow('"a..b=…" is not KEY=VALUE');
  });

  test('any value stays as it is, under any key', () => {
    const key = fc.constantFrom('a', '__proto__', 'constructor');
    fc.assert(
      fc.property(key, key, fc.string({ unit: 'binary' }), (outer, inner, value) => {
        const { params } = parseInvocation('site', [`${outer}.${inner}=${value}`]);
        expect(JSON.stringify(params)).toBe(`{"${outer}":{"${inner}":${JSON.stringify(value)}}}`);
      }),
    );
  });
});

describe('what would be passed over gets a warning', () => {
  const warningsOf = async (files, ...rest) =>
    (await playOk(local(), (host) => host.task(folder({ 'task.sh': 'echo error', ...files }), ...rest))).warnings;

  test.each([
    [{}, [{ sudo: true, port: 1 }], /"sudo" goes to the task as a parameter/],
    [{}, [{ user: 'nobody' }], /"user" goes to the task/],
    [{}, [{ creates: '/' }, { name: 'x' }], /"creates" goes to the task/],
    [{ 'task.checks': 'no' }, [], /task\.checks is not read as a check, since its name is not task\.check/],
    [{ 'Task.check': 'no' }, [], /Task\.check is not read/],
    [{ 'task.check.txt': 'no' }, [], /task\.check\.txt is not read/],
    [{ 'tasks/a/task.sh': '', 'tasks/a/a.check': 'no' }, [], /tasks\/a\/a\.check is not read/],
    [{ 'task.check': 'error', 'story.check': 'no' }, [], /story\.check is not read as a check, since task\.check is/],
    [{ 'config.yml': 'a: 1' }, [], /config\.yml is not read as the defaults/],
    [{ 'hooks.sh': '' }, [], /hooks\.sh is not read as the hook/],
    [{ 'task.check': '!regexp: /error/i' }, [], /task\.check:1: .*slashes are text/],
    [{ 'task.check': '!regexp: error # never' }, [], /starts no comment/],
    [{ 'task.check': '!regexp: [[:alpha:]]' }, [], /has no classes/],
  ])('%j with %j', async (files, rest, warning) => {
    expect(await warningsOf(files, ...rest)).toEqual([expect.stringMatching(warning)]);
  });

  test.each([
    [{ 'config.yaml': 'user: app' }, [{ user: 'nobody', name: 'x', timeout: 'never' }]],
    [{}, [{ user: 'nobody' }, {}]],
    [{ 'task.check': '!regexp: \\/tmp\\/', 'disk.check': 'data' }, []],
  ])('but not %j with %j', async (files, rest) => expect(await warningsOf(files, ...rest)).toEqual([]));

  test("the slashes of a command's rule get it too, and are refused around an anchor", async () => {
    const expecting = (rule) => play(local(), (host) => host.exec('echo error', { expect: [rule] }));
    expect((await expecting('!regexp: /error/')).warnings).toEqual([expect.stringContaining('slashes are text')]);
    expect((await expecting('!regexp: /^error/')).build.error).toContain('has slashes around it');
  });
});
