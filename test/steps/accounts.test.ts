import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { authorizedKey } from '../../src/steps/accounts/authorized-key.js';
import { user } from '../../src/steps/accounts/user.js';
import { cron } from '../../src/steps/cron.js';
import { onHosts, takeThrough } from './harness.js';
import { standIn } from './stand-in.js';

const absent = { state: 'absent' };
const watch = ['/etc/passwd', '/etc/group', '/etc/shadow', '/home', '/root/.ssh', '/var/spool/cron'];
const ONE = `ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAI${'A+one/'.repeat(7)}1`;
const TWO = `${ONE}2`;

const CASES = [
  {
    name: 'a group',
    on: ['debian'],
    apply: (host) => host.group('crew', { gid: 4100 }),
    check: 'getent group crew',
    shows: 'crew:x:4100:\n',
    remove: (host) => host.group('crew', absent),
    gone: '! getent group crew',
  },
  {
    name: "a group's id",
    on: ['debian'],
    before: 'groupadd -g 4101 moved',
    apply: (host) => host.group('moved', { gid: 4102 }),
    check: 'getent group 4102',
  },
  {
    name: 'a user with a new group, a key and a file, all foreseen by a dry run',
    on: ['debian'],
    apply(host, dir) {
      host.group('staffers');
      host.user('worker', {
        group: 'staffers',
        groups: ['sudo', 'adm'],
        shell: '/bin/bash',
        home: `${dir}/a b/h`,
        uid: 4200,
      });
      host.authorizedKey('worker', ONE);
      host.file(`${dir}/f`, { content: '', owner: 'worker' });
    },
    check: `id -Gn worker; getent passwd 4200 | cut -d: -f7; stat -c '%U %a' f 'a b/h/.ssh' 'a b/h/.ssh/authorized_keys'`,
    shows: 'staffers adm sudo\n/bin/bash\nworker 644\nworker 700\nworker 600\n',
    remove: (host) => host.user('worker', absent),
    gone: '! id worker && test -d "a b/h"',
  },
  {
    name: 'a system user whose group is there already',
    on: ['debian'],
    before: 'groupadd svc',
    apply: (host) => host.user('svc', { system: true }),
    check: '[ "$(id -u svc)" -lt 1000 -a ! -e /home/svc ] && id -gn svc',
    shows: 'svc\n',
  },
  {
    name: 'altering a user keeps the other groups and the old home',
    on: ['debian'],
    before: 'useradd -m -G adm old',
    apply: (host, dir) => host.user('old', { groups: 'sudo', shell: '/bin/dash', home: `${dir}/new`, uid: 4300 }),
    check: 'id -Gn old; id -u old; getent passwd old | grep -c "$dir/new:/bin/dash"; stat -c %U new; test -d /home/old',
    shows: 'old adm sudo\n4300\n1\nold\n',
  },
  {
    name: 'a home that has gone',
    on: ['debian'],
    before: 'useradd -M -d "$dir/h" homeless',
    apply: (host, dir) => host.user('homeless', { home: `${dir}/h` }),
    check: 'stat -c %U h',
    shows: 'homeless\n',
  },
  {
    name: 'a key among others gets its new options, once',
    before: `echo 'keyed:x:4400:4400::'$dir':/bin/sh' >>/etc/passwd; mkdir .ssh
      printf '%s\\n' '# ${ONE}' '${ONE} old' '${TWO}' 'command="x ${ONE} y" ssh-rsa AAAAB3' 'no-pty ${ONE}' >.ssh/authorized_keys`,
    apply: (host) => host.authorizedKey('keyed', `from="10.0.0.1, 10.0.0.2" ${ONE} new\r\n`),
    check: 'cat .ssh/authorized_keys',
    shows: `# ${ONE}\nfrom="10.0.0.1, 10.0.0.2" ${ONE} new\n${TWO}\ncommand="x ${ONE} y" ssh-rsa AAAAB3\n`,
    remove: (host) => host.authorizedKey('keyed', ONE, absent),
    gone: '[ "$(wc -l <.ssh/authorized_keys)" = 3 ]',
  },
  {
    name: 'a cron job, beside others',
    on: ['busybox'],
    before:
      "mkdir -p /var/spool/cron/crontabs; printf '%s\\n' '1 1 * * * other' '2 2 * * * old # fleet: job' 'A=1' | crontab -",
    apply: (host) => host.cron('job', { schedule: '*/5 * * * mon', command: `date +%F '$x'` }),
    check: 'crontab -l',
    shows: `1 1 * * * other\n*/5 * * * mon date +%F '$x' # fleet: job\nA=1\n`,
    diff: '+*/5 * * * mon',
    remove: (host) => host.cron('job', absent),
    gone: `[ "$(crontab -l | xargs)" = '1 1 * * * other A=1' ]`,
  },
];

onHosts('accounts', (rig) => {
  for (const one of CASES)
    if (one.on?.includes(rig.kind) ?? true) test(one.name, () => takeThrough(rig, { watch, ...one }));
  const errorOf = async (steps, options) => (await rig.play(steps, options)).build.error;

  test('root is never removed', async () => {
    expect(await errorOf((host) => host.user('root', absent))).toMatch(/refusing to remove root/);
    expect(await errorOf((host) => host.group('root', absent))).toMatch(/refusing to remove root/);
  });

  test('a key in a place that sshd distrusts or cannot read gets a warning', async () => {
    const dir = await rig.folder(`echo 'shut:x:4501:4501::'$dir':/bin/sh' >>/etc/passwd; mkdir -m 700 .ssh`);
    const warnings = async () => (await rig.playOk((host) => host.authorizedKey('shut', ONE))).warnings.join();
    expect(await warnings()).toMatch(/sshd will not use the key while .*\.ssh has the owner root and the mode 700/);
    await rig.sh('chown 4501 .ssh', dir);
    expect(await warnings()).toBe('');
    await rig.sh('chmod 666 .ssh/*', dir);
    expect(await warnings()).toMatch(/authorized_keys has the owner .* the mode 666/);
  });

  test("a link in a user's .ssh is not followed", async () => {
    const dir = await rig.folder(`echo 'sly:x:4500:4500::'$dir':/bin/sh' >>/etc/passwd
      mkdir .ssh; echo precious >target; ln -s ../target .ssh/authorized_keys`);
    expect(await errorOf((host) => host.authorizedKey('sly', ONE))).toMatch(/is a symbolic link/);
    expect(await rig.sh('cat target', dir)).toBe('precious\n');
  });

  if (rig.kind === 'debian') {
    test('a new user can log in with the key, even without PAM', async () => {
      await rig.sh(`sed -i 's#^AuthorizedKeysFile.*#AuthorizedKeysFile .ssh/authorized_keys#' /etc/ssh/sshd_config
        mkdir -p /root/.ssh ~deploy/.ssh; cp /etc/ssh/lab_keys /root/.ssh/authorized_keys; cp /etc/ssh/lab_keys ~deploy/.ssh/authorized_keys`);
      await rig.host.stopSshd();
      await rig.host.startSshd();
      await rig.playOk((host) => {
        host.user('guest');
        host.authorizedKey('guest', readFileSync(`${rig.lab.key}.pub`, 'utf8'));
      });
      const { value } = await rig.playOk((host) => host.exec('id -un'), { record: { user: 'guest' } });
      expect(value.stdout).toBe('guest\n');
    });

    test('says what is missing: a group, or root', async () => {
      expect(await errorOf((host) => host.user('x', { groups: 'nil' }))).toMatch(/the group nil does not exist/);
      expect(await errorOf((host) => host.user('x'), { record: { user: 'deploy' } })).toMatch(/use --sudo/);
    });

    test('a crontab that cannot be read is not taken for an empty one', async () => {
      const calls = await standIn(rig, { crontab: 'echo "I/O error" >&2; exit 1' });
      expect(await errorOf((host) => host.cron('job', { schedule: '@daily', command: 'true' }))).toMatch(/I\/O error/);
      expect(await calls()).toEqual(['crontab -l']);
    });
    return;
  }

  test("busybox's adduser and addgroup get their documented arguments", async () => {
    expect(await errorOf((host) => host.user('x'))).toMatch(/neither useradd nor adduser/);
    const calls = await standIn(rig, { adduser: '', addgroup: '', deluser: '', chpasswd: 'cat >/dev/null' });
    await rig.playOk((host) => {
      host.group('crew', { system: true, gid: 70 });
      host.user('app', { system: true, groups: 'nogroup', shell: '/bin/false' });
      host.user('nobody', absent);
    });
    expect(await calls()).toEqual([
      'addgroup -S -g 70 crew',
      'addgroup -S app',
      'adduser -D -S -H -G app -s /bin/false app',
      'chpasswd -e',
      'addgroup app nogroup',
      'deluser nobody',
    ]);
    expect(await errorOf((host) => host.user('nobody', { shell: '/bin/sh' }))).toMatch(/busybox cannot alter/);
  });
});

test.each([
  [() => user('-o'), /the name must be/],
  [() => user(undefined), /not undefined/],
  [() => user('app', { shell: 'bash' }), /starts with \//],
  [() => user('app', { grups: ['a'] }), /Did you mean.*groups/],
  [() => authorizedKey('app', 'keys/id.pub'), /not a public key/],
  [() => authorizedKey('app', '-----BEGIN OPENSSH PRIVATE KEY-----'), /private one/],
  [() => cron('job', { schedule: '* * * *', command: 'x' }), /five fields/],
  [() => cron('job', { schedule: '@daily', command: 'x\n* * * * * y' }), /one line/],
  [() => cron('job', { schedule: '*/90 24 * * *', command: 'x' }), /field 2 .* not to 24/],
  [() => cron('job', { schedule: '@daily' }), /command must be/],
])('refuses %s', (call, message) => expect(call).toThrow(message));
