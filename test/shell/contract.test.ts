// What a scenario can rely on, on every transport.
import { createHash, randomBytes } from 'node:crypto';
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { sh } from '../../src/support/quote.js';
import { play, playOk } from '../support/play.js';
import { TARGETS } from '../transport/targets.js';

const ODD = [
  'a b',
  "it's",
  '"q"',
  '$(touch hacked)',
  '`x`;y',
  'two\nlines',
  '-rf',
  '*',
  'back\\slash',
  'é\u{1f600}',
  '%s',
];

for (const { name, available, start } of TARGETS) {
  describe.skipIf(!available())(name, () => {
    let target;
    let dir;
    beforeAll(async () => {
      target = await start();
      dir = (await target.sh('mktemp -d')).stdout.trim();
    });
    afterAll(async () => {
      await target.sh(sh`rm -rf ${dir}`);
      await target.stop();
    });
    const ok = (scenario, options) => playOk(target.host, scenario, { ...target.options, ...options });
    const outside = async (script) => (await target.sh(`cd ${dir}; ${script}`)).stdout.trim();
    const alive = async (file) =>
      (await outside(`grep -qs '^State:.*[RSD] ' /proc/$(cat ${file})/status && echo yes`)) === 'yes';

    test('whatever a command does to its shell affects that step alone', async () => {
      const commands = {
        cat: 0,
        'read a; read b': 1,
        'exit 3': 3,
        'exit 255': 255,
        'exec true': 0,
        'cd /; umask 777; export X=1': 0,
      };
      Object.assign(commands, {
        'set -e; false; true': 1,
        'if then': 2,
        "echo 'open": 2,
        'exec >&- 2>&-': 0,
        'kill 0': 143,
        '}': 2,
      });
      const state = 'pwd; umask; echo "${X-unset}"';
      const { value } = await ok(async (host) => {
        const before = (await host.exec(state)).stdout;
        const codes = {};
        for (const command of Object.keys(commands))
          codes[command] = (await host.exec(command, { allowFailure: true })).code;
        return { codes, before, after: (await host.exec(state)).stdout };
      });
      expect(value.codes).toEqual(commands);
      expect(value.after).toBe(value.before);
    });

    test('exit 255 is a failed step, not an unreachable host', async () => {
      const { build } = await play(target.host, (host) => host.exec('exit 255'), target.options);
      expect([build.status, build.error]).toEqual(['failed', expect.stringContaining('exit code 255')]);
    });

    test('a daemon that keeps its output open lives on, and talks over nothing', async () => {
      const daemon = 'while [ -e alive ]; do echo noise; echo noise >&2; sleep 0.05; done';
      const { value } = await ok(async (host) => {
        await host.exec(`touch alive; sh -c '${daemon}' & echo $! >daemon`, { cwd: dir });
        return host.exec('sleep 0.3; echo quiet');
      });
      expect(value).toMatchObject({ stdout: 'quiet\n', stderr: '' });
      await outside('sleep 0.3');
      expect(await alive('daemon')).toBe(true);
      await outside('rm alive');
    });

    test('bytes are kept both ways', async () => {
      const bytes = Buffer.concat([
        randomBytes(70_000),
        Buffer.from('\0\xff@@0123456789abcdef01234567 END 0\n@@', 'latin1'),
      ]);
      const { value } = await ok((host) => {
        host.file(`${dir}/streamed`, { content: bytes });
        host.file(`${dir}/inline`, { content: bytes.subarray(-2000) });
        return host.exec('cat - streamed inline; printf unfinished >&2', { stdin: bytes, cwd: dir });
      });
      const digest = (...parts) => createHash('sha256').update(Buffer.concat(parts)).digest('hex');
      expect([digest(value.stdoutBytes), value.stderr]).toEqual([
        digest(bytes, bytes, bytes.subarray(-2000)),
        'unfinished',
      ]);
    });

    test('a flood of output is cut, with a note, and input that nobody reads is dropped', async () => {
      const { value, log } = await ok(async (host) => {
        await host.exec('true', { stdin: 'x'.repeat(1 << 20) });
        // Letters, since a NUL takes six bytes in the store.
        return host.exec(`echo first; head -c ${24 << 20} /dev/zero | tr '\\0' x; echo; echo last`);
      });
      expect(value.stdout.length).toBeLessThan(17 << 20);
      expect(value.stdout.slice(0, 6) + value.stdout.slice(-50)).toMatch(
        /^first\n.*\[fleet: \d+ bytes of output cut\]\nlast\n$/s,
      );
      expect(log.length).toBeLessThan(3 << 20);
      expect(log.slice(-400)).toMatch(/stdout came to \d+ bytes.*\n\s+last\n/);
    });

    test('odd paths, arguments and variables stay text', async () => {
      const scenario = async (host) => {
        const said = [];
        for (const text of ODD) {
          host.directory(`${dir}/odd/${text}`);
          host.file(`${dir}/odd/${text}/${text}`, { content: text, mode: '0640' });
        }
        for (const text of ODD) {
          const options = { cwd: `${dir}/odd/${text}`, env: { TEXT: text }, readOnly: true };
          said.push((await host.exec(['sh', '-c', 'cat ./"$1"; printf %s "$TEXT"', 'sh', text], options)).stdout);
        }
        return said;
      };
      expect((await ok(scenario)).value).toEqual(ODD.map((text) => text + text));
      expect((await ok(scenario)).build.changed).toBe(0);
    });

    test('a timeout ends the command and its children, even one that ignores TERM, and later steps work', async () => {
      const { value } = await ok(async (host) => {
        const command = `sleep 600 & echo $! >child; sh -c 'trap "" TERM; echo $$ >stubborn; while :; do sleep 1; done'`;
        const { message } = await host.exec(command, { cwd: dir, timeout: 2 }).catch((error) => error);
        return [message, (await host.exec('echo after')).stdout];
      });
      expect(value).toEqual([expect.stringContaining('timed out after 2s'), 'after\n']);
      expect([await alive('child'), await alive('stubborn')]).toEqual([false, false]);
    });

    test("a cancel ends the command, and spares an earlier step's daemon", async () => {
      const cancel = new AbortController();
      const scenario = (host) => {
        host.exec('sleep 60 & echo $! >spared', { cwd: dir });
        host.exec('echo $$ >running; sleep 600', { cwd: dir });
      };
      const running = play(target.host, scenario, { ...target.options, signal: cancel.signal });
      await vi.waitUntil(() => alive('running'), 30_000);
      cancel.abort();
      expect((await running).build.status).toBe('cancelled');
      expect([await alive('running'), await alive('spared')]).toEqual([false, true]);
      await outside('kill $(cat spared)');
    });
  });
}
