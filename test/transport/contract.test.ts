import { createHash, randomBytes } from 'node:crypto';
import { buffer, text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import type { Connection } from '../../src/transport/types.js';
import { until } from '../lab/process.js';
import { execute, firstOutput } from './support.js';
import { TARGETS, type Target } from './targets.js';

const MB = 2 ** 20;

for (const { name, available, start } of TARGETS) {
  describe.runIf(available())(name, () => {
    let target: Target;
    let connection: Connection;
    beforeAll(async () => {
      target = await start();
    });
    afterAll(() => target?.stop());
    beforeEach(async () => {
      connection = await target.connect();
    });
    afterEach(() => connection?.close());
    const isAlive = async (pid) => (await target.sh(`grep -q "^State:.[RSD]" /proc/${pid}/status`)).code === 0;

    test('keeps stdout, stderr and the exit code apart', async () => {
      const result = await execute(connection, 'cat; echo "two  words" >&2; exit 3', 'typed');
      expect(result).toEqual({ stdout: 'typed', stderr: 'two  words\n', code: 3 });
    });

    test.each([0, 127, 255])('exit %i is an exit, not a lost link', async (code) => {
      expect(await execute(connection, `exit ${code}`)).toEqual({ stdout: '', stderr: '', code });
    });

    test('carries any bytes both ways', async () => {
      const bytes = randomBytes(6 * MB);
      const pipe = await connection.open('cat');
      pipe.stdin.end(bytes);
      const digest = (data) => createHash('sha256').update(data).digest('hex');
      expect(digest(await buffer(pipe.stdout))).toBe(digest(bytes));
      expect(await pipe.ended).toEqual({ code: 0 });
    });

    test('has several pipes open at once, and closing one leaves the others', async () => {
      const pipes = await Promise.all([1, 2, 3].map((n) => connection.open(`read -r word; echo "${n} $word"`)));
      pipes[0].close();
      for (const pipe of pipes.slice(1)) pipe.stdin.write('here\n');
      expect(await Promise.all(pipes.slice(1).map((pipe) => text(pipe.stdout)))).toEqual(['2 here\n', '3 here\n']);
    });

    test('opens more pipes in turn than a server allows at once', async () => {
      for (let n = 0; n < 12; n++) expect((await execute(connection, `echo ${n}`)).stdout).toBe(`${n}\n`);
    });

    test('stops taking input that nobody reads, and drops it once the pipe is closed', async () => {
      const pipe = await connection.open('echo $$; exec sleep 60');
      const pid = Number(await firstOutput(pipe));
      const chunk = Buffer.alloc(MB / 4);
      let taken = 0;
      const write = () => new Promise((resolve) => pipe.stdin.write(chunk, resolve));
      while (taken < 64 * MB && (await Promise.race([write(), sleep(300, 'stuck')])) !== 'stuck') taken += chunk.length;
      expect(taken).toBeLessThan(16 * MB);
      pipe.close();
      await write();
      await target.sh(`kill ${pid}`);
    });

    test.each(['stdout', 'stderr'])('holds the host back while its %s is not read', async (stream) => {
      const [redirect, other] = stream === 'stdout' ? ['>&1', 'stderr'] : ['>&2', 'stdout'];
      const pipe = await connection.open(`head -c ${40 * MB} /dev/zero ${redirect}`);
      pipe[other].resume();
      expect(await Promise.race([pipe.ended, sleep(700, 'held')])).toBe('held');
      let size = 0;
      for await (const chunk of pipe[stream]) size += chunk.length;
      expect([size, await pipe.ended]).toEqual([40 * MB, { code: 0 }]);
    });

    test('survives input for a process that has gone', async () => {
      expect(await execute(connection, 'exit 4', Buffer.alloc(8 * MB))).toMatchObject({ code: 4 });
    });

    test('ends with the process, though a daemon holds its streams', async () => {
      const pipe = await connection.open('sleep 20 & jobs -p; exit 7');
      const pid = Number(await firstOutput(pipe));
      expect(await pipe.ended).toEqual({ code: 7 });
      expect(await isAlive(pid)).toBe(true);
      await target.sh(`kill ${pid}`);
    });

    test('closing a pipe gives its process end of file, and no signal', async () => {
      const folder = (await target.sh('mktemp -d')).stdout.trim();
      const pipe = await connection.open(`echo up; cat >/dev/null; sleep 0.2; echo whole >${folder}/end`);
      await firstOutput(pipe);
      pipe.close();
      await until('the script to go on', async () => (await target.sh(`grep whole ${folder}/end`)).code === 0, 10_000);
      await target.sh(`rm -r ${folder}`);
      await pipe.ended;
    });

    test('closing the connection ends its pipes', async () => {
      const pipe = await connection.open('echo $$; exec cat');
      const pid = Number(await firstOutput(pipe));
      expect(await isAlive(pid)).toBe(true);
      connection.close();
      await pipe.ended;
      await until('cat to end', async () => !(await isAlive(pid)), 10_000);
    });

    test('a killed sh is no success', async () => {
      const { code, lost } = await execute(connection, 'kill -9 $$');
      expect(code === 137 || /SIGKILL/.test(lost)).toBe(true);
    });
  });
}
