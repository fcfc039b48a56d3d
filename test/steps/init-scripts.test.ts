// Services without systemd: SysV init scripts, and the real OpenRC.
import { expect, test } from 'vitest';
import { quote } from '../../src/support/quote.js';
import { unpackDebs } from '../lab/debs.js';
import { must } from '../lab/process.js';
import { onHosts, takeThrough } from './harness.js';

const install = (name, text) =>
  `mkdir -p /etc/init.d; printf '%s\\n' ${quote(text)} >/etc/init.d/${name}; chmod +x /etc/init.d/${name}`;

const TICKER = `#!/bin/sh
### BEGIN INIT INFO
# Provides: ticker
# Default-Start: 2 3 4 5
# Default-Stop: 0 1 6
### END INIT INFO
case $1 in
start) sleep 9999 & echo $! >/run/ticker.pid ;;
stop) kill "$(cat /run/ticker.pid)"; rm /run/ticker.pid ;;
status) [ -e /run/ticker.pid ] && kill -0 "$(cat /run/ticker.pid)" || exit 3 ;;
esac`;

onHosts('SysV init', (rig) => {
  const debian = rig.kind === 'debian';

  test('a service is started and enabled, then stopped and disabled', () =>
    takeThrough(rig, {
      before: install('ticker', TICKER),
      apply: (host) => host.service('ticker', { state: 'started', enabled: debian || undefined }),
      check: `/etc/init.d/ticker status; ${debian ? 'ls /etc/rc2.d/S??ticker' : ''}`,
      watch: ['/run/ticker.pid', '/etc/rc2.d'],
      remove: (host) => host.service('ticker', { state: 'stopped', enabled: false }),
      gone: '! /etc/init.d/ticker status && ! ls /etc/rc2.d/S??ticker',
    }));

  test.each([
    'echo "Usage: $0 {start|stop|restart|reload}"; exit 1',
    'echo "unknown argument $1" >&2; exit 3',
    'printf usage; exit 0',
    ': the exit status is 0',
  ])('a script without status, which otherwise does `%s`, gets every action', async (otherwise) => {
    const script = `#!/bin/sh\ncase $1 in\nstart|stop|restart|reload) echo "$1" >>/tmp/verbs ;;\n*) ${otherwise} ;;\nesac`;
    await rig.sh(`: >/tmp/verbs; ${install('mute', script)}`);
    const { warnings } = await rig.playOk((host) => {
      for (const state of ['restarted', 'reloaded', 'stopped', 'started']) host.service('mute', { state });
    });
    expect(await rig.sh('cat /tmp/verbs')).toBe('restart\nreload\nstop\nstart\n');
    expect(warnings.join()).toMatch(/does not tell whether it is running/);
  });

  test('a script that hands its verbs to another program is believed', async () => {
    await rig.sh(`${install('inner', TICKER)}; ${install('outer', '#!/bin/sh\nexec /etc/init.d/inner "$1"')}`);
    expect((await rig.playOk((host) => host.service('outer', { state: 'stopped' }))).build.changed).toBe(0);
  });

  test('a verb that the script passes over in silence is an error', async () => {
    await rig.sh(install('ticker', TICKER));
    await rig.playOk((host) => host.service('ticker'));
    const { build } = await rig.play((host) => host.service('ticker', { state: 'restarted' }));
    expect(build.error).toMatch(/has no "restart"/);
  });

  test('so is one that it only mentions', async () => {
    await rig.sh(install('ticker', `${TICKER.replace('esac', 'force-reload) ;;\nesac')}\n# It cannot reload.`));
    await rig.playOk((host) => host.service('ticker'));
    const { build } = await rig.play((host) => host.service('ticker', { state: 'reloaded' }));
    expect(build.error).toMatch(/has no "reload"/);
  });

  test('the script of a removed package, which exits 0 at once, is not taken for a running service', async () => {
    const cases = 'case $1 in\nstart|stop) ;;\nstatus) exit 3 ;;\n*) echo Usage: start stop; exit 2 ;;\nesac';
    await rig.sh(install('left', `#!/bin/sh\n[ -x /usr/sbin/left ] || exit 0\n${cases}`));
    for (const state of ['started', 'stopped']) {
      const { warnings } = await rig.playOk((host) => host.service('left', { state }));
      expect(warnings.join()).toMatch(/does not tell whether it is running/);
    }
  });

  const startedBy = (start, code) =>
    `#!/bin/sh\ncase $1 in\nstart) ${start} ;;\nstatus) [ -e /run/up${code} ] || exit ${code} ;;\nesac`;

  test('a start may return before its daemon is up', async () => {
    await rig.sh(install('late', startedBy('(sleep 1; : >/run/up3) >/dev/null 2>&1 & :', 3)));
    await rig.playOk((host) => host.service('late'));
  });

  if (debian)
    test('a start that leaves it down is an error, though its status is 1 and not 3', async () => {
      await rig.sh(install('dead', startedBy(':', 1)));
      expect((await rig.play((host) => host.service('dead'))).build.error).toMatch(/started, and then failed/);
    });

  if (!debian)
    test('a stop that leaves it running is an error', async () => {
      await rig.sh(install('stubborn', '#!/bin/sh\ncase $1 in\nstop) ;;\nstatus) echo running ;;\nesac'));
      const { build } = await rig.play((host) => host.service('stubborn', { state: 'stopped' }));
      expect(build.error).toMatch(/still running after its stop/);
    });
});

/** What OpenRC's own boot makes. The lab shares this machine's control groups, so OpenRC must leave them alone. */
const BOOT = `set -e; rm -rf /etc/init.d/*; : >/etc/insserv.conf; echo rc_cgroup_mode=none >>/etc/rc.conf
  mkdir -p /run/openrc; cd /run/openrc; echo default >softlevel
  mkdir daemons exclusive failed hotplugged inactive options scheduled started starting stopping tmp wasinactive`;

onHosts(
  'OpenRC',
  (rig) => {
    const daemon = (name, more = '') =>
      install(
        name,
        `#!/sbin/openrc-run\nstart() { echo start >>/tmp/${name}; }\nstop() { echo stop >>/tmp/${name}; }\n${more}`,
      );
    const stateIs = (name, code) => `rc-service ${name} status || [ $? = ${code} ]`;

    test('a service is started and enabled, then stopped and taken out of every runlevel', () =>
      takeThrough(rig, {
        before: daemon('plain'),
        apply: (host) => host.service('plain', { state: 'started', enabled: true }),
        check: 'rc-service plain status; ls /etc/runlevels/default/plain; rc-update add plain boot',
        watch: ['/etc/runlevels', '/tmp/plain'],
        remove: (host) => host.service('plain', { state: 'stopped', enabled: false }),
        gone: '! rc-service plain status && ! ls /etc/runlevels/*/plain',
      }));

    test('one that is still starting is waited for, and then stopped', async () => {
      await rig.sh(`${daemon('slow', 'start_post() { sleep 1; }')}
        rc-service slow start >/dev/null 2>&1 &
        until [ -e /tmp/slow ]; do sleep 0.05; done; ${stateIs('slow', 8)}`);
      await rig.playOk((host) => host.service('slow', { state: 'stopped' }));
      expect(await rig.sh('cat /tmp/slow')).toBe('start\nstop\n');
    });

    test('one that is still stopping is waited for, and then started', async () => {
      await rig.sh(`${daemon('going', 'stop_post() { sleep 1; }')}; rc-service going start
        rc-service going stop >/dev/null 2>&1 &
        until grep -q stop /tmp/going; do sleep 0.05; done`);
      await rig.playOk((host) => host.service('going'));
      expect(await rig.sh('cat /tmp/going')).toBe('start\nstop\nstart\n');
    });

    test('an inactive one counts as started, and can be stopped', () =>
      takeThrough(rig, {
        before: daemon('vpn', 'start_post() { mark_service_inactive; }'),
        apply: (host) => host.service('vpn'),
        check: stateIs('vpn', 16),
        remove: (host) => host.service('vpn', { state: 'stopped' }),
        gone: stateIs('vpn', 3),
      }));

    test.each([32, 64])('one with status %d is restarted, or stopped', async (code) => {
      const name = `down${code}`;
      const status = `status() { [ ! -e /tmp/hurt ] || return ${code}; default_status; }\nstop_post() { rm /tmp/hurt; }`;
      await rig.sh(`${daemon(name, status)}; rc-service ${name} start`);
      for (const state of ['started', 'stopped']) {
        await rig.sh(': >/tmp/hurt');
        await rig.playOk((host) => host.service(name, { state }));
      }
      expect(await rig.sh(`cat /tmp/${name}`)).toBe('start\nstop\nstart\nstop\n');
    });

    test('a missing service, and one that dies at its start, are errors', async () => {
      await rig.sh(daemon('dies', 'status() { return 32; }'));
      expect((await rig.play((host) => host.service('dies'))).build.error).toMatch(/started, and then failed/);
      expect((await rig.play((host) => host.service('nil'))).build.error).toMatch(/has no service nil/);
    });
  },
  {
    kinds: ['debian'],
    async setUp({ hosts: [host] }) {
      await unpackDebs(host, ['openrc', 'libeinfo1', 'librc1']);
      await must(host.sh(BOOT));
    },
  },
);
