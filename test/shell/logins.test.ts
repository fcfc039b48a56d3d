// The ways in which real hosts differ between the login and a working shell.
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { hasSshLab, startSshLab } from '../lab/ssh.js';
import { has } from '../support/needs.js';
import { overSsh, play, playOk } from '../support/play.js';

const PROGRAMS = { tcsh: 'tcsh', fish: 'fish', doas: 'doas', localedef: 'locales' };

describe.skipIf(!hasSshLab() || !has('logins', PROGRAMS))('a login', () => {
  let lab;
  let box;
  beforeAll(async () => {
    lab = await startSshLab({ sshd: ['UsePAM yes', 'Banner /etc/banner', 'Match User single', 'MaxSessions 1'] });
    [box] = lab.hosts;
    await box.sh(`echo 'Keep out' >/etc/banner
      for user in tcsh fish chatty german strict doas single nobody2; do useradd -m -p '*' -s /bin/bash $user; done
      printf 'tcsh ALL=(ALL) NOPASSWD:ALL\\nfish ALL=(ALL) NOPASSWD:ALL\\nstrict ALL=(ALL) NOPASSWD:ALL\\nDefaults:strict requiretty\\n' >/etc/sudoers.d/more
      usermod -s "$(command -v tcsh)" tcsh; usermod -s "$(command -v fish)" fish
      echo 'printf "hello, no newline"; echo warning >&2' >/home/chatty/.bashrc`);
  });
  afterAll(() => lab.stop());
  const as = (user, scenario, options, how = play) =>
    how(overSsh(box, { user }), scenario, { sshConfig: lab.sshConfig, ...options });
  const whoami = async (user, options, stepOptions) =>
    (await as(user, (host) => host.exec('id -un; cat', stepOptions), options, playOk)).value.stdout;

  test.each(['tcsh', 'fish'])('works with %s as its shell, with sudo too', async (user) => {
    expect([await whoami(user), await whoami(user, { sudo: true })]).toEqual([`${user}\n`, 'root\n']);
  });

  test('is not confused by a banner or an rc file that prints', async () => {
    expect((await as('chatty', (host) => host.exec('echo hi'), {}, playOk)).value).toMatchObject({
      stdout: 'hi\n',
      stderr: '',
    });
  });

  test('converges under a locale that is not English, which commands keep', async () => {
    await box.sh("localedef -i de_DE -f UTF-8 de_DE.UTF-8; echo 'export LC_ALL=de_DE.UTF-8' >/home/german/.bashrc");
    const scenario = (host) => {
      host.directory('größe', { mode: '0700' });
      host.file('größe/ä', { content: 'ö', mode: '0600' });
      return host.exec('date -d 2000-03-01 +%B', { readOnly: true });
    };
    const [first, second] = [await as('german', scenario, {}, playOk), await as('german', scenario, {}, playOk)];
    expect([first.build.changed, second.build.changed, second.value.stdout]).toEqual([2, 0, 'März\n']);
  });

  test.each(['ro', 'noexec', 'size=4k'])('needs nothing of a /tmp that is mounted %s', async (option) => {
    await box.sh(`mount -t tmpfs -o ${option} tmpfs /tmp; cat /dev/zero | head -c 8192 >/tmp/fill`);
    try {
      const scenario = (host) => [
        host.file(`/srv/${option}`, { content: 'x'.repeat(50_000) }),
        host.exec('wc -c', { stdin: 'abc', shell: 'bash' }),
      ];
      expect((await (await as('root', scenario, {}, playOk)).value[1]).stdout).toBe('3\n');
    } finally {
      await box.sh('umount -l /tmp');
    }
  });

  test('becomes root for the run or for one step, and another user for a command', async () => {
    expect(await whoami('deploy', { sudo: true })).toBe('root\n');
    expect(await whoami('deploy', {}, { sudo: true })).toBe('root\n');
    expect(await whoami('deploy', { sudo: true }, { sudo: false })).toBe('deploy\n');
    expect(await whoami('deploy', {}, { user: 'ops' })).toBe('ops\n');
    expect(await whoami('root', {}, { user: 'www-data', shell: 'bash' })).toBe('www-data\n');
    expect(await whoami('ops', {}, { user: 'ops' })).toBe('ops\n');
  });

  test('a handler that a run without sudo left due is run by one with sudo, once', async () => {
    const scenario = (host) => {
      const notify = host.handler('restart', () => host.exec('echo x >>/etc/restarts', { sudo: true }));
      host.file('/etc/app.conf', { content: 'new', sudo: true, notify });
      host.exec('test -w /etc');
    };
    const statuses = [];
    for (const sudo of [false, true, true]) statuses.push((await as('deploy', scenario, { sudo })).status);
    expect([statuses, (await box.sh('cat /etc/restarts')).stdout]).toEqual([['failed', 'ok', 'ok'], 'x\n']);
  });

  test('gives sudo its password, whatever it holds, and no command sees it', async () => {
    const sudo = `-a "b" $(c); 'd'`;
    await box.sh('chpasswd', { input: `ops:${sudo}\n` });
    expect(await whoami('ops', { sudo: true, passwords: { sudo } })).toBe('root\n');
    expect(await whoami('deploy', { sudo: true, passwords: { sudo: 'touch /home/deploy/leaked' } })).toBe('root\n');
    expect((await box.sh('ls /home/deploy')).stdout).not.toContain('leaked');
  });

  test.each([
    ['ops', {}, /sudo wants a password\n.*--ask-sudo-password/],
    ['ops', { sudo: 'wrong' }, /sudo refused the password/],
    ['strict', {}, /sudo wants a terminal/],
    ['nobody2', { sudo: 'any' }, /sudo refused the password|cannot become root/],
  ])('fails naming the cause when sudo refuses %s with %j', async (user, passwords, cause) => {
    const { build } = await as(user, (host) => host.exec('true'), { sudo: true, passwords });
    expect([build.status, build.error]).toEqual(['failed', expect.stringMatching(cause)]);
  });

  test("a relative `creates` is looked for where another user's command starts", async () => {
    const steps = (host) => host.exec('echo ran >>made', { user: 'single', creates: 'made' });
    for (const _ of [1, 2]) expect((await as('root', steps)).build.error).toBeFalsy();
    expect((await box.sh('cat /home/single/made')).stdout).toBe('ran\n');
  });

  test('can end a command though sshd allows one session for each connection', async () => {
    const { build } = await as('single', (host) => host.exec('echo $$ >pid; sleep 600'), { timeoutMs: 3000 });
    expect([build.status, build.error]).toEqual(['timeout', 'the build took longer than 3s']);
    expect((await box.sh('kill -0 $(cat /home/single/pid)')).code).not.toBe(0);
  });

  test('uses doas where there is no sudo, and says when there is neither', async () => {
    await box.sh("mv /usr/bin/sudo /usr/bin/sudo.off; printf 'permit nopass doas\\npermit ops\\n' >/etc/doas.conf");
    const refusal = async () => (await as('ops', () => {}, { sudo: true })).build.error;
    expect(await whoami('doas', { sudo: true })).toBe('root\n');
    expect(await refusal()).toContain('doas wants a password');
    await box.sh('mv /usr/bin/doas /usr/bin/doas.off');
    expect(await refusal()).toContain('neither sudo nor doas');
  });
});
