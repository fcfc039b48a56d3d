import { execFile } from 'node:child_process';
import { readdirSync, statSync } from 'node:fs';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { has } from '../support/needs.js';
import { BIN, project } from '../support/project.js';

test.skipIf(!has('the flush of the journal', { strace: 'strace' }))(
  "a command's record is on the disk before the command starts",
  async () => {
    const { dir, env, read } = project({
      'fleetfile.ts':
        "export default (host) => ['a', 'b', 'c'].map((word) => host.exec(['/bin/echo', 'mark-' + word]))",
    });
    const calls = ['-f', '-y', '-s', '8192', '-o', 'calls', '-e', 'trace=pwrite64,fsync,fdatasync,execve'];
    await promisify(execFile)('strace', [...calls, process.execPath, BIN, 'run', '--hosts', 'localhost'], {
      cwd: dir,
      env,
    });
    const lines = read('calls').split('\n');
    for (const mark of ['mark-a', 'mark-b', 'mark-c']) {
      const written = lines.findIndex(
        (line) => /pwrite64\(.*fleet\.db-wal/.test(line) && line.includes(`begunexec /bin/echo ${mark}`),
      );
      const started = lines.findIndex((line) => line.includes(`execve("/bin/echo", ["/bin/echo", "${mark}"]`));
      expect(written, mark).toBeGreaterThan(-1);
      expect(
        lines.slice(written, started).some((line) => /sync\(.*fleet\.db-wal/.test(line)),
        mark,
      ).toBe(true);
    }
  },
);

test('what a build stores of its output is bounded, and a resume that needs the rest says so', async () => {
  const { fleet, path, write } = project({
    'fleetfile.ts': `export default async (host) => {
      let last;
      for (let i = 0; i < 8; i++) last = await host.exec('yes ' + String(i).repeat(99) + ' | head -c 10000000');
      await host.exec('test -e mended');
      if (process.env.READ) last.stdout;
    }`,
  });
  await fleet(['run', '--hosts', 'localhost']);
  const size = readdirSync(path('.state')).reduce((sum, name) => sum + statSync(path(`.state/${name}`)).size, 0);
  expect(size).toBeLessThan(128 * 1024 * 1024);
  write({ mended: '' });
  const { json } = await fleet(['resume', '--json'], { env: { READ: '1' } });
  expect(json.builds[0].error).toMatch(/fleetfile.ts:5: the stdout of a command .* was not kept.*\n.*fleet retry/);
  expect((await fleet(['resume'])).code).toBe(0);
});
