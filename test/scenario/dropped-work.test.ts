import { execFile } from 'node:child_process';
import { existsSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { inspect, promisify } from 'node:util';
import { describe, expect, test } from 'vitest';
import { sh } from '../../src/support/quote.js';
import { local, play, playOk } from '../support/play.js';
import { project } from '../support/project.js';

describe('a missing await', () => {
  test.each([
    ['in a template literal', (host) => `name=${host.read('/etc/passwd')}`],
    ['before a property', (host) => host.facts().cpus],
    ['before a method', (host) => host.read('/etc/passwd').trim()],
    ['in a sum', (host) => host.exec('true') + 1],
    ['in JSON', (host) => JSON.stringify({ facts: host.facts() })],
    ['in a loop', (_, run) => [...run.once('list', () => [])]],
    ['before a helper', (host) => host.exec(`echo ${(async () => 1)()}`)],
    ['in a command', (host) => host.exec(sh`echo ${host.read('/etc/passwd')}`)],
  ])('%s fails the build at its line', async (_, scenario) => {
    const { build } = await play(local(), scenario);
    expect(build.error).toMatch(/^test\/scenario\/dropped-work.test.ts:\d+: .*await/s);
  });
});

describe('a step that a function calls after its build has ended', () => {
  test.each([
    ['a timer', () => sleep(300)],
    ['a process', () => promisify(execFile)('sleep', ['0.3'])],
    [
      'files',
      async () => {
        for (let i = 0; i < 300; i++) await readFile('/etc/passwd');
      },
    ],
  ])('fails the run, if the function waited for %s', async (_, wait) => {
    const { path } = project();
    const result = await play(local(), (host) => void wait().then(() => host.file(path('late'), { content: '' })));
    expect([result.status, existsSync(path('late'))]).toEqual(['failed', false]);
    expect(result.errors[0] ?? result.build.error).toMatch(/dropped-work.test.ts:\d+: a step was called after/);
  });

  test('is told on the command line, with exit status 1', async () => {
    const { fleet } = project({
      'fleetfile.ts': 'export default (host) => void setTimeout(() => host.exec("true"), 200)',
    });
    const { code, stderr } = await fleet(['run', '--hosts', 'localhost']);
    expect([code, stderr]).toEqual([1, expect.stringContaining('on localhost: fleetfile.ts:1: a step was called')]);
  });

  test('is warned of, if the function goes on waiting', async () => {
    let timer: NodeJS.Timeout | undefined;
    const { warnings } = await playOk(local(), () => void (timer = setTimeout(() => {}, 600_000)));
    clearTimeout(timer);
    expect(warnings).toEqual([expect.stringContaining('has left a timer')]);
  });

  test('is not suspected of timers that have ended', async () => {
    const { warnings } = await playOk(local(), async () => {
      await sleep(1);
      await promisify(execFile)('true');
      clearTimeout(setTimeout(() => {}, 600_000));
      setInterval(() => {}, 600_000).unref();
    });
    expect(warnings).toEqual([]);
  });
});

describe('a name that is not set', () => {
  const machine = () => local({ name: 'web', tags: { release: 'v1' } });

  test.each([
    [(host) => host.tags.relase, /host.tags.relase is not set\nDid you mean "release"\?/],
    [(host) => host.tags.colour, /host.tags.colour is not set\nSet it/],
    [(host) => host.tags.db_password, /host.tags.db_password is not set\nIt is a secret/],
    [(_, run) => run.config.app.prot, /run.config.app.prot is not set\nDid you mean "port"\?/],
    [(_, run) => run.hosts()[0].tags.relase, /tags.relase is not set\nDid you mean "release"\?/],
    [(_, run) => run.config.verison, /run.config.verison is not set\nDid you mean "version"\?/],
  ])('is warned of once it is text in a step: %#', async (read, warning) => {
    const { path } = project();
    const scenario = (host, run) => host.directory(path(`${read(host, run)}`));
    const { warnings } = await playOk(machine(), scenario, {
      config: { version: 1, app: { port: 1 } },
      secrets: { 'web.db_password': 'hush-hush' },
    });
    expect(warnings).toEqual([expect.stringMatching(warning)]);
  });

  test('may be asked for, and the tags stay plain data', async () => {
    const { warnings, value } = await playOk(machine(), async (host) => {
      await host.exec(`echo ${host.tags.relase ?? 'none'}`, { env: host.tags });
      return [structuredClone(host.tags), inspect(host.tags), host.tags instanceof Object];
    });
    expect([warnings, value]).toStrictEqual([[], [{ release: 'v1' }, "{ release: 'v1' }", true]]);
  });
});

describe('a function whose steps would never be called', () => {
  function* generator() {}
  const notified = (steps) => (host) => host.exec('true', { notify: host.handler('h', steps) });

  test.each([
    [generator, 'the scenario is a generator'],
    [async function* () {}, 'the scenario is a generator'],
    [async () => () => {}, 'the scenario returns a function'],
    [notified(generator), 'the handler "h" is a generator'],
    [notified(() => () => {}), 'the handler "h" returns a function'],
    [(_, run) => run.once('k', generator), 'run.once(): its function is a generator'],
    [(host, run) => run.on(host.name, generator), 'run.on(): its function is a generator'],
  ])('fails the build: %#', async (scenario, message) => {
    expect((await play(local(), scenario)).build.error).toContain(message);
  });

  test('is refused before any build, if it is an exported generator', async () => {
    const { fleet } = project({ 'fleetfile.ts': 'export default function* () {}' });
    const { code, stderr } = await fleet(['run', '--hosts', 'localhost']);
    expect([code, stderr]).toEqual([2, expect.stringContaining('fleetfile.ts: the default export is a generator')]);
  });
});
