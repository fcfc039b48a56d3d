import { createHash } from 'node:crypto';
import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { withPackages } from '../steps/apt-host.js';
import { onHosts } from '../steps/harness.js';
import { has } from '../support/needs.js';
import { REPO } from '../support/project.js';
import { folder } from './support.js';

const ODD = `-n it's "$(touch /tmp/pwned)" \`touch /tmp/pwned\` @{[ 1 ]} #{1} \\n %s *\nünï ✓`;

/** For each language: a hook, a sub-task and a script that do the same. */
const shell = [
  'set_stdout "hook $(os)"; run_task inner text "$(config db.text)"; echo unseen',
  '[ "$text" = "$(task_var text)" ] && update_state inner "$text"; echo sub',
  'echo "$(config db.host):$(config db.port)"; update_state main "$(get_state inner)"',
];
const SCRIPTS = {
  sh: shell,
  bash: shell,
  py: [
    'set_stdout("hook " + os()); run_task("inner", {"text": config()["db"]["text"]}); print("unseen")',
    'from sparrow6lib import *\nupdate_state({"inner": task_var("text")}); print("sub")',
    'print("%(host)s:%(port)d" % config()["db"]); update_state({"main": get_state()["inner"]})',
  ],
  pl: [
    'use strict; set_stdout("hook " . os()); run_task("inner", { text => config()->{db}{text} }); print "unseen\\n";',
    'update_state({ inner => task_var("text") }); print "sub\\n";',
    'my $db = config()->{db}; print "$db->{host}:$db->{port}\\n"; update_state({ main => get_state()->{inner} });',
  ],
  rb: [
    'set_stdout "hook #{os}"; run_task "inner", text: config["db"]["text"]; puts "unseen"',
    'update_state inner: task_var("text"); puts "sub"',
    'puts config["db"].values_at("host", "port").join(":"); update_state main: get_state["inner"]',
  ],
};

const setUp = (lab, kind) =>
  kind === 'debian' && withPackages(lab, [{ name: 't-needed', files: { '/usr/share/t-needed': 'there' } }]);

onHosts(
  'tasks',
  (rig) => {
    const debian = rig.kind === 'debian';
    const run = async (files, params, options) =>
      (await rig.playOk((host) => host.task(folder(files), params, options))).value;
    const leftovers = (dir = '/tmp') => readdirSync(rig.host.path(dir)).filter((name) => name.startsWith('.fleet-tmp'));

    const more = debian ? ['bash', 'py', 'pl', ...(has('Ruby tasks', { ruby: 'ruby' }) ? ['rb'] : [])] : [];
    test.each(['sh', ...more])('task.%s has its config, hook, sub-task, state and check', async (extension) => {
      const [hook, inner, main] = SCRIPTS[extension];
      const files = {
        'config.yaml': 'db: { host: here, port: 1 }',
        [`hook.${extension}`]: hook,
        [`tasks/inner/task.${extension}`]: inner,
        [`task.${extension}`]: main,
        'task.check': 'begin:\nhook\nsub\nregexp: ^here:(\\d+)$\nend:\n!regexp: unseen',
      };
      expect(await run(files, { db: { port: 5433, text: ODD } })).toMatchObject({
        changed: true,
        stdout: `hook ${debian ? 'debian' : 'linux'}\nsub\nhere:5433\n`,
        stderr: '',
        state: { inner: ODD, main: ODD },
        captures: [['5433']],
      });
      expect([existsSync(rig.host.path('/tmp/pwned')), leftovers()]).toEqual([false, []]);
    });

    test('examples/task passes, and fails under a lower limit', async () => {
      const example = (percent) => (host) => host.task(join(REPO, 'examples/task'), { limit: { percent } });
      const { value } = await rig.playOk(example(100));
      expect(value.state).toEqual({ '/': expect.stringMatching(/^\d+$/), '/tmp': expect.stringMatching(/^\d+$/) });
      expect((await rig.play(example(-1))).build.error).toContain('2 of 5 checks failed');
    });

    test('the folder arrives whole', async () => {
      const big = (seed) => createHash('shake256', { outputLength: 300_001 }).update(seed).digest();
      const data = { "a/it's $(x)": big('a'), b: big('b'), '-c': Buffer.from([0, 255, 37, 10]), empty: '' };
      const script = 'tool; cd "$root_dir"; cat a/* b ./-c empty | sha256sum';
      const { stdout } = await run({ ...data, 'bin/tool': '#!/bin/sh\necho tool', 'task.sh': script });
      const hash = Object.values(data).reduce((sum, part) => sum.update(part), createHash('sha256'));
      expect(stdout).toBe(`tool\n${hash.digest('hex')}  -\n`);
    });

    test('a failure and a timeout leave nothing behind', async () => {
      const { value } = await rig.playOk(async (host) => {
        const failed = await host.task(folder({ 'task.sh': 'echo why >&2; exit 3' })).catch((error) => error);
        const slow = await host.task(folder({ 'task.sh': 'sleep 600' }), {}, { timeout: 1 }).catch((error) => error);
        return [failed.code, failed.message, slow.message];
      });
      expect(value).toEqual([
        3,
        expect.stringMatching(/task\.sh: exit code 3\nwhy$/),
        expect.stringMatching('timed out'),
      ]);
      await expect.poll(leftovers, { timeout: 30_000 }).toEqual([]);
    });

    test.runIf(debian)('a missing user is named, and a dry run that would make it passes over the task', async () => {
      const task = (host) => host.task(folder({ 'task.sh': 'true' }), {}, { user: 'unmade', readOnly: true });
      expect((await rig.play(task)).build.error).toContain('there is no user "unmade"');
      const { build } = await rig.playOk((host) => [host.user('unmade'), task(host)], { dryRun: true });
      expect([build.steps.map(({ status }) => status), leftovers()]).toEqual([['changed', 'skipped'], []]);
    });

    test('a missing interpreter is named', async () => {
      const [file, program] = debian ? ['task.raku', 'raku'] : ['task.bash', 'bash'];
      const hidden = { env: { PATH: debian ? '/nowhere' : '/bin' } };
      const { build } = await rig.play((host) => host.task(folder({ [file]: '1' }), {}, hidden));
      expect(build.error).toContain(`${file} cannot run: ${program} is not installed`);
    });

    if (debian)
      describe('on Debian', () => {
        test('it runs as another user, with cwd and env', async () => {
          const files = { 'task.sh': 'echo "$(id -un) $PWD $A"; update_state a b' };
          const result = await run(files, {}, { user: 'nobody', cwd: '/etc', env: { A: 1 } });
          expect([result.stdout, result.state, leftovers()]).toEqual(['nobody /etc 1\n', { a: 'b' }, []]);
        });

        test("the manifest's packages are installed first, but not by a dry run", async () => {
          const packages = { debian: ['t-needed'], default: ['t-other'] };
          const dir = folder({ 'task.json': JSON.stringify({ packages }), 'task.sh': 'cat /usr/share/t-needed' });
          const look = (host) => host.task(dir, {}, { readOnly: true });
          expect((await rig.playOk(look, { dryRun: true })).value).toMatchObject({ changed: true, stdout: '' });
          expect(existsSync(rig.host.path('/usr/share/t-needed'))).toBe(false);
          expect((await rig.playOk(look)).value).toMatchObject({ changed: true, stdout: 'there' });
          expect((await rig.playOk(look)).value.changed).toBe(false);
        });

        test('a /tmp that is noexec, full or read-only does no harm', async () => {
          const files = { 'task.sh': 'echo "$root_dir"', big: Buffer.alloc(200_000) };
          for (const [options, used] of Object.entries({ noexec: '/tmp', 'size=64k': '/var/tmp', ro: '/var/tmp' })) {
            expect((await rig.host.sh(`mount -t tmpfs -o ${options} none /tmp`)).code).toBe(0);
            try {
              expect((await run(files)).stdout).toMatch(new RegExp(`^${used}/`));
              expect([leftovers(), leftovers('/var/tmp')]).toEqual([[], []]);
            } finally {
              await rig.host.sh('umount -l /tmp');
            }
          }
        });

        test('a login that is not root runs it as itself, or through sudo', async () => {
          const dir = folder({ 'task.bash': 'id -un' });
          const both = async (host) => [
            (await host.task(dir)).stdout,
            (await host.task(dir, {}, { sudo: true })).stdout,
          ];
          expect((await rig.playOk(both, { record: { user: 'deploy' } })).value).toEqual(['deploy\n', 'root\n']);
        });
      });
  },
  { setUp },
);
