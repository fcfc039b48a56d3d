import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { filesIn } from '../docs/blocks.js';
import { bootId } from '../lab/host.js';
import { hasSystemdLab, startSystemdLab } from '../lab/systemd.js';
import { project } from '../support/project.js';
import { lighten } from './apt-host.js';
import { convergence, rigFor } from './harness.js';

const unit = (name, body = 'ExecStart=/bin/sleep infinity\nExecReload=/bin/touch /tmp/reloaded') =>
  `printf '%s\\n' '[Service]' '${body}' '[Install]' WantedBy=multi-user.target Alias=${name}-alias.service >/etc/systemd/system/${name}.service`;
const pidOf = (name) => `systemctl show -p MainPID --value ${name}`;
const ODD = `a "b" 'c' $HOME \${X} %n \\n \`d\` ü\n;`;

describe.skipIf(!hasSystemdLab())('with systemd', () => {
  let lab;
  beforeAll(async () => {
    lab = await startSystemdLab();
    await lighten(lab);
  });
  afterAll(() => lab?.stop());
  const rig = rigFor(() => lab, 'systemd');
  const errorOf = async (steps, options) => (await rig.play(steps, options)).build.error;

  convergence(
    'services',
    [
      {
        name: 'started and enabled, then stopped and disabled by its alias',
        before: unit('plain'),
        apply: (host) => host.service('plain', { state: 'started', enabled: true }),
        check: 'systemctl is-active plain; systemctl is-enabled plain',
        state: `${pidOf('plain')}; systemctl is-enabled plain || :`,
        remove: (host) => host.service('plain-alias', { state: 'stopped', enabled: false }),
        gone: '! systemctl is-active plain && ! systemctl is-enabled plain',
      },
      {
        name: 'enabled alone does not start it',
        before: unit('idle'),
        apply: (host) => host.service('idle', { enabled: true }),
        check: 'systemctl is-enabled idle; ! systemctl is-active idle',
      },
      {
        name: 'a package, its service and a job in its crontab',
        apply(host) {
          host.package('cron');
          host.service('cron', { state: 'started', enabled: true });
          host.cron('tick', { schedule: '@daily', command: 'date +%F +\\%T', user: 'deploy' });
        },
        check: 'systemctl is-active cron; crontab -u deploy -l',
        shows: 'active\n@daily date +\\%F +\\%T # fleet: tick\n',
        watch: ['/var/spool/cron'],
        remove: (host) => host.cron('tick', { user: 'deploy', state: 'absent' }),
        gone: '[ -z "$(crontab -u deploy -l)" ]',
      },
      {
        name: 'systemdService keeps its arguments, folder and environment as text',
        before: `mkdir -m 777 'w %n'; printf '%s\\n' 'printf "%s|" "$(id -un)" "$V" "$@" >out; exec sleep infinity' >'w %n/run'; chmod +x w*/run`,
        apply: (host, dir) =>
          host.systemdService('mine', {
            command: ['./run', ODD, ';'],
            user: 'deploy',
            workdir: `${dir}/w %n`,
            env: { V: ODD },
          }),
        check: `systemctl -q is-enabled mine; cat 'w %n/out'; stat -c %a /etc/systemd/system/mine.fleet.env`,
        shows: `deploy|${ODD}|${ODD}|;|600\n`,
        watch: ['/etc/systemd/system'],
        state: pidOf('mine'),
        diff: '+User=deploy',
        remove: (host) => host.systemdService('mine', { state: 'absent' }),
        gone: '! systemctl is-active mine && [ -z "$(find /etc/systemd/system -name "mine.*")" ]',
      },
    ],
    { lab: () => lab },
  );

  test("Debian's cron hands the shell a command as it was written", async () => {
    const words = String.raw`'a\\b' 'c\d' 'e\\\f' '50%' '\\%'`;
    await rig.playOk((host) => {
      host.package('cron');
      host.cron('a\\\\ 5%', { schedule: '@reboot', command: `printf '%s|' ${words} >/tmp/from-cron` });
      host.exec('rm -f /run/crond.reboot; systemctl restart cron');
    });
    await expect
      .poll(() => rig.sh('cat /tmp/from-cron'), { timeout: 20_000 })
      .toBe(String.raw`a\\b|c\d|e\\\f|50%|\\%|`);
  });

  test('restarted and reloaded act each time, and start what is stopped', async () => {
    await rig.sh(unit('again'));
    await rig.playOk((host) => host.service('again', { state: 'reloaded' }));
    const first = await rig.sh(`[ ! -e /tmp/reloaded ]; ${pidOf('again')}`);
    await rig.playOk((host) => host.service('again', { state: 'reloaded' }));
    expect(await rig.sh(`[ -e /tmp/reloaded ]; ${pidOf('again')}`)).toBe(first);
    await rig.sh(unit('again', 'ExecStart=/bin/sleep 9999'));
    await rig.playOk((host) => host.service('again', { state: 'restarted' }));
    expect(await rig.sh(`tr '\\0' ' ' </proc/$(${pidOf('again')})/cmdline`)).toBe('/bin/sleep 9999 ');
  });

  test('a service that fails says why, from its journal', async () => {
    const steps = (host) => host.systemdService('dies', { command: 'echo no database >&2; exit 4' });
    for (const _ of [1, 2])
      expect(await errorOf(steps)).toMatch(/dies.service started, and then failed[\s\S]*no database/);
    await rig.playOk((host) => host.systemdService('dies', { state: 'absent' }));
  });

  test('a missing or masked service, or a lack of root, is named', async () => {
    expect(await errorOf((host) => host.service('nil'))).toMatch(/has no service nil/);
    expect((await rig.playOk((host) => host.service('nil', { state: 'stopped' }))).build.changed).toBe(0);
    await rig.sh(`systemctl mask hidden; ${unit('denied')}`);
    expect(await errorOf((host) => host.service('hidden'))).toMatch(/is masked/);
    expect(await errorOf((host) => host.systemdService('sshd', { command: 'true' }))).toMatch(/is a link/);
    for (const name of ['ssh', 'denied']) {
      expect(await errorOf((host) => host.systemdService(name, { command: 'true' }))).toMatch(/did not write/);
    }
    expect(await errorOf((host) => host.service('denied'), { record: { user: 'deploy' } })).toMatch(/use --sudo/);
  });

  test("a packaged unit is not fleet's to remove or replace, in a dry run either", async () => {
    const absent = (host) => host.systemdService('dbus', { state: 'absent' });
    for (const dryRun of [true, false]) {
      expect(await errorOf(absent, { dryRun })).toMatch(/did not write, in \S*lib\/systemd.*\n.*state: 'stopped'/);
    }
    await rig.sh('systemctl is-active dbus; touch /lib/systemd/system/ssh.service');
    expect(await errorOf((host) => host.systemdService('ssh', { command: 'true' }))).toMatch(/did not write/);
    await rig.sh('systemctl daemon-reload');
  });

  test('absent stops a service whose unit file is already gone', async () => {
    await rig.sh(`${unit('orphan')}; systemctl start orphan; rm /etc/systemd/system/orphan.service`);
    await rig.playOk((host) => host.systemdService('orphan', { state: 'absent' }));
    await rig.sh('! systemctl is-active orphan');
  });

  test('a start that systemd passes over is an error', async () => {
    await rig.sh(unit('unmet', 'ExecStart=/bin/sleep infinity\n[Unit]\nConditionPathExists=/nowhere'));
    expect(await errorOf((host) => host.service('unmet'))).toMatch(/a condition in its unit does not hold/);
  });

  test('a job that has run and ended is no error, but a systemdService that has ended is', async () => {
    await rig.sh(unit('job', 'Type=oneshot\nExecStart=/bin/touch /tmp/job-ran\n[Unit]\nConditionPathExists=/etc'));
    await rig.playOk((host) => host.service('job', { state: 'restarted' }));
    await rig.sh('[ -e /tmp/job-ran ]');
    expect(await errorOf((host) => host.systemdService('forks', { command: 'sleep 99 &' }))).toMatch(/then ended/);
  });

  test('steps that undo each other, or can have no effect, get a warning', async () => {
    const steps = (host) => {
      host.systemdService('twice', { command: 'one' });
      host.systemdService('twice.service', { command: 'two' });
      host.service('ssh', { enabled: true });
      host.service('ssh.service', { enabled: false });
      host.service('systemd-journald', { enabled: false });
      host.service('dbus', { enabled: true });
      host.service('unwanted', { enabled: true });
    };
    await rig.sh("printf '[Service]\\nExecStart=/bin/true\\n' >/etc/systemd/system/unwanted.service");
    expect((await rig.playOk(steps, { dryRun: true })).warnings).toEqual([
      expect.stringContaining('the unit of the service twice'),
      expect.stringContaining('the boot setting of the service ssh'),
      expect.stringContaining('enabled has no effect on systemd-journald'),
      expect.stringContaining('enabled has no effect on unwanted'),
    ]);
  });

  test('a run that stops between a new unit and its restart is made good by the next', async () => {
    const steps = (value) => (host) =>
      host.systemdService('cut', { command: 'exec sleep infinity', env: { V: value } });
    await rig.playOk(steps('old'));
    await rig.sh(`printf '#!/bin/sh\\n[ "$1" != daemon-reload ] && exec /bin/systemctl "$@"' >/usr/local/bin/systemctl
      chmod +x /usr/local/bin/systemctl`);
    expect((await rig.play(steps('new'))).build.status).toBe('failed');
    await rig.sh('rm /usr/local/bin/systemctl; grep -q new /etc/systemd/system/cut.fleet.env');
    await rig.playOk(steps('new'));
    expect(await rig.sh(`tr '\\0' '\\n' </proc/$(${pidOf('cut')})/environ | grep ^V=`)).toBe('V=new\n');
  });

  test('the scenario of docs/steps-system.md converges', async () => {
    const { fleet } = project(filesIn('docs/steps-system.md'));
    const run = ['run', '--hosts', rig.host.address, '--ssh-config', lab.sshConfig, '--fail-on-change'];
    expect([(await fleet(run)).code, (await fleet(run)).code]).toEqual([3, 0]);
    expect(await rig.sh('ps -u worker -o comm=; crontab -u worker -l')).toMatch(/^sleep\n30 2 .* # fleet: tidy/);
  });

  test("the README's scenario", async () => {
    const { fleet } = project(filesIn('README.md'));
    const run = ['run', '--hosts', rig.host.address, '--ssh-config', lab.sshConfig, '--set', 'port=8080'];
    expect((await fleet(run)).code).toBe(0);
    await expect.poll(() => rig.sh('ss -Hltn sport = 8080'), { timeout: 10_000 }).toContain(':8080');
  });

  test('reboot waits for the new boot, and the steps go on there under the lock', async () => {
    const before = bootId(rig.host);
    const { value } = await rig.playOk(
      (host) => {
        host.reboot();
        host.assert.process('sleep');
        return host.read('/proc/sys/kernel/random/boot_id');
      },
      { record: { user: 'deploy', sudo: true }, lock: true },
    );
    expect(value).not.toBe(before);
    expect(value).toBe(bootId(rig.host));
  });
});
