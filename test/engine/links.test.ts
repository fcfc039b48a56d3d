import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { startRelay } from '../lab/relay.js';
import { hasSshLab, startSshLab } from '../lab/ssh.js';
import { local, overSsh, play, playOk } from '../support/play.js';
import { project } from '../support/project.js';

for (const kind of ['debian', 'busybox']) {
  describe.skipIf(!hasSshLab(kind))(`on ${kind}`, () => {
    let lab;
    let relay;
    let box;
    beforeAll(async () => {
      lab = await startSshLab({ kind });
      relay = await startRelay(lab);
      [box] = lab.hosts;
      writeFileSync(relay.sshConfig, `ServerAliveInterval 1\nServerAliveCountMax 3\n${readFileSync(relay.sshConfig)}`);
    });
    afterAll(async () => {
      await relay.stop();
      await lab.stop();
    });
    const appears = (file) => vi.waitUntil(() => existsSync(box.path(file)), 30_000);

    test.each(['cut', 'freeze'])(
      'a %s in mid-step is an unknown outcome, and the command ends by itself, once',
      async (fault) => {
        const command = `cd /tmp; echo x >>${fault}.begun; until [ -e ${fault}.go ]; do echo waiting; sleep 0.1; done; touch ${fault}.ended`;
        const running = play(overSsh(box), (host) => host.exec(command, { retries: 3 }), {
          sshConfig: relay.sshConfig,
        });
        await appears(`/tmp/${fault}.begun`);
        relay[fault]();
        const { build } = await running;
        relay.thaw();
        expect([build.status, build.error]).toEqual(['unreachable', expect.stringContaining('the outcome is unknown')]);
        await box.sh(`sleep 0.5; touch /tmp/${fault}.go`);
        await appears(`/tmp/${fault}.ended`);
        expect(readFileSync(box.path(`/tmp/${fault}.begun`), 'utf8')).toBe('x\n');
      },
    );

    test('a session that ended between steps is made again', async () => {
      const scenario = async (host) => {
        await host.exec('true');
        await box.reboot();
        return host.exec('echo back');
      };
      expect((await playOk(overSsh(box), scenario, { sshConfig: lab.sshConfig })).value.stdout).toBe('back\n');
    });

    test('--lock turns a second run away, says who holds it, and is free once its holder is killed', async () => {
      const { start } = project();
      const hold = [
        'exec',
        '--hosts',
        box.address,
        '--ssh-config',
        lab.sshConfig,
        '--lock',
        '--',
        'touch /tmp/held; sleep 30',
      ];
      const holder = start(hold);
      await appears('/tmp/held');
      const second = (options) =>
        play(overSsh(box), (host) => host.exec('true'), { sshConfig: lab.sshConfig, ...options });
      const refused = await second({ lock: true });
      expect(refused.build.error).toMatch(/locked by run \w+ \(exec touch .*\), started by \S+@\S+ at 20/);
      expect(refused.build.steps).toEqual([]);
      holder.child.kill('SIGKILL');
      await holder.done;
      expect((await second({ lock: true })).status).toBe('ok');
      expect((await box.sh('ls -A /tmp /run/lock')).stdout).not.toContain('fleet-lock');
    });

    test("with --lock, run.on waits for another run's lock, and leaves none", async () => {
      const options = { sshConfig: lab.sshConfig, lock: true };
      const hold = 'touch /tmp/visited.held; until [ -e /tmp/visited.go ]; do sleep 0.1; done; echo 1 >>/tmp/visited';
      const holder = playOk(overSsh(box), (host) => host.exec(hold), options);
      await appears('/tmp/visited.held');
      const onEvent = ({ text }) =>
        /which is locked by run/.test(text) && writeFileSync(box.path('/tmp/visited.go'), '');
      const visit = (_, run) => run.on(box.name, (other) => other.exec('echo 2 >>/tmp/visited; touch /tmp/visited.go'));
      await playOk(local(), visit, { ...options, inventory: [overSsh(box)], onEvent });
      await holder;
      expect((await box.sh('cat /tmp/visited; ls -A /tmp /run/lock | grep fleet-lock')).stdout).toBe('1\n2\n');
    });

    test('a handler that is due is kept on the host itself', async () => {
      const scenario = (fail) => (host) => {
        host.file('/etc/app.conf', {
          content: 'new',
          notify: host.handler('restart', () => host.exec('echo x >>/tmp/restarts')),
        });
        if (fail) host.exec('false');
      };
      await play(overSsh(box), scenario(true), { sshConfig: lab.sshConfig });
      expect((await box.sh('ls /var/lib/fleet')).stdout).toMatch(/^handler-restart\./);
      await playOk(overSsh(box, { name: 'renamed' }), scenario(false), { sshConfig: lab.sshConfig });
      expect((await box.sh('cat /tmp/restarts; ls /var/lib/fleet')).stdout).toBe('x\n');
    });
  });
}
