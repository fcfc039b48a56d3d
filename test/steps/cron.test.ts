import { expect, test } from 'vitest';
import { cron } from '../../src/steps/cron.js';
import { putJob } from '../../src/steps/crontab.js';
import { Lines } from '../../src/steps/files/lines.js';
import { Secrets } from '../../src/support/secrets.js';
import { onHosts } from './harness.js';

const JOB = { schedule: '0 2 * * *', command: 'save all' };
const MINE = '0 2 * * * save all # fleet: backup';

onHosts(
  'cron',
  (rig) => {
    /** The crontab after two runs, of which the second must change nothing, and the warnings of the first. */
    async function after(before, steps) {
      await rig.host.sh('mkdir -p /var/spool/cron/crontabs; crontab -', { input: `${before.join('\n')}\n` });
      const { warnings } = await rig.playOk(steps);
      expect((await rig.playOk(steps)).build.changed).toBe(0);
      return { lines: (await rig.sh('crontab -l')).trim().split('\n'), warning: warnings.join() };
    }

    test.each([
      ['by hand', ['A=1', '00  2 * * *\tsave all  # nightly', 'B=2'], ['A=1', MINE, 'B=2'], /^$/],
      ['from Ansible', ['#Ansible: backup', '5 5 * * * save all'], [MINE], /^$/],
      ['from Ansible, with another command', ['#Ansible: backup', '0 2 * * * old'], [MINE], /another command/],
      ['from Ansible, under another name', ['#Ansible: b', '0 2 * * * save all', 'A=1'], [MINE, 'A=1'], /^$/],
      ["beside fleet's own", ['0 2 * * * save all', MINE], [MINE], /^$/],
    ])('the same job %s is adopted', async (_, before, lines, warning) => {
      const result = await after(before, (host) => host.cron('backup', JOB));
      expect(result).toEqual({ lines, warning: expect.stringMatching(warning) });
    });

    test('jobs that only look like it stay', async () => {
      const others = ['0 14 * * * save all', '#0 2 * * * save all', '0 2 * * * save all now', `${MINE}2`];
      const { lines, warning } = await after(others, (host) => host.cron('backup', JOB));
      expect(lines).toEqual([...others, MINE]);
      expect(warning).toMatch(/also runs this command at 0 14/);
    });

    test("absent leaves Ansible's job, and says so", async () => {
      const theirs = ['#Ansible: backup', '0 2 * * * save all'];
      const result = await after([...theirs, MINE], (host) => host.cron('backup', { state: 'absent' }));
      expect(result).toEqual({ lines: theirs, warning: expect.stringMatching(/Ansible's job "backup" stays/) });
    });

    test("a name or a command that ends in another's mark is a job of its own", async () => {
      const names = ['x # fleet: a', 'a', 'x \\# fleet: a', '# fleet: a'];
      const { lines } = await after([], (host) =>
        names.map((name, i) => host.cron(name, { schedule: '@daily', command: `echo ${i} # fleet: a` })),
      );
      expect(lines.map((line) => /echo (\d)/.exec(line)[1])).toEqual(['0', '1', '2', '3']);
    });

    test('crond gets a command with # whole, and can read each schedule', async () => {
      const dir = await rig.folder();
      const { lines } = await after([], (host) => {
        for (const days of ['7', '5-7', '0-7', 'monday,friday', '*/7'])
          host.cron(days, { schedule: `7 0 * * ${days}`, command: `: ${days}` });
        host.cron('hash', { schedule: '@daily', command: String.raw`printf %s 'a#1' "\\c # 5%" >${dir}/out # why` });
      });
      expect(lines.slice(0, 5).map((line) => line.split(' :')[0])).toEqual(
        ['0', '5-0', '0-6', 'mon,fri', '*/7'].map((days) => `7 0 * * ${days}`),
      );
      // Rather than wait a minute for crond, the line is cut as crond cuts it.
      await rig.sh(lines[5].replace('0 0 * * *', '').split('#')[0]);
      expect(await rig.sh('cat out', dir)).toBe(String.raw`a#1\c # 5%`);
      expect(await rig.sh('timeout 1 crond -f -L $dir/log || :; cat log', dir)).toMatch(/^[^\n]*started[^\n]*\n$/);
      const random = await rig.play((host) => host.cron('random', { ...JOB, schedule: '0~30 * * * *' }));
      expect(random.build.error).toMatch(/cannot read ~/);
    });

    test('a secret with # in it is masked in the diff', async () => {
      const token = String.raw`first#it's\\second`;
      const job = { ...JOB, command: `login "${token}"` };
      const { log } = await rig.playOk((host) => host.cron('login', job), { dryRun: true, secrets: { token } });
      expect(log).toMatch(/\+0 2 \* \* \* login "/);
      expect(log).not.toMatch(/first|second/);
    });

    test('two jobs of one name are an error', async () => {
      const { build } = await rig.play((host) => {
        host.cron('twice', JOB);
        host.cron('twice', { ...JOB, command: 'other', user: 'root' });
      });
      expect(build.error).toMatch(/replaces the cron job "twice" of root/);
    });
  },
  { kinds: ['busybox'] },
);

// Debian's cron is tried for real with the systemd hosts. cronie is as in its do_command.c.
test.each(['cronie', 'busybox'])('%s gets two backslashes as two', (kind) => {
  const lines = new Lines(Buffer.alloc(0));
  putJob(lines, { name: 'n', schedule: '@reboot', command: 'a\\\\b' }, kind);
  expect(lines.get(0)).toBe('@reboot a\\\\b # fleet: n');
});

test.each(['*/0 * * * *', '1,,2 * * * *', '0 0 * * monday-', '0 0 * mon *', '0 0 * * weekdays'])(
  'the schedule %s is refused',
  (schedule) => expect(() => cron('job', { schedule, command: 'x' })).toThrow(/not one that cron can read/),
);

test.each(['@reboot', '*/5 1-5/2,7 1 JAN-mar Mon-friday', '0~30 ~ * * 0,7'])('the schedule %s is taken', (schedule) =>
  expect(() => cron('job', { schedule, command: 'x' })).not.toThrow(),
);

test.each(['cronie', 'vixie'])('a secret is masked as it is written for %s', (kind) => {
  const token = String.raw`first\\5%second`;
  const lines = new Lines(Buffer.alloc(0));
  putJob(lines, { ...JOB, name: 'login', command: `login ${token}` }, kind);
  const secrets = new Secrets();
  secrets.add('token', token);
  expect(secrets.mask(lines.bytes().toString())).not.toMatch(/first|second/);
});
