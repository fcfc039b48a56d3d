import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { startRelay } from '../lab/relay.js';
import { hasSshLab, type Lab, startSshLab } from '../lab/ssh.js';
import { BOTH, execute, firstOutput, sshUser, watchLog } from './support.js';
import { hostAt } from './targets.js';

describe.runIf(hasSshLab())('routes', () => {
  let gates: Lab;
  let lab: Lab;
  beforeAll(async () => {
    const sshd = ['MaxStartups 2', 'LogLevel VERBOSE', 'Match User deploy', 'AllowTcpForwarding no'];
    [gates, lab] = await Promise.all([startSshLab({ count: 2, sshd }), startSshLab({ count: 3 })]);
  });
  afterAll(() => Promise.all([gates?.stop(), lab?.stop()]));

  function setUp(...lines) {
    const user = sshUser(lab);
    const names = gates.hosts.map(
      ({ address }, n) => `Host gate${n + 1}\nHostName ${address}\nIdentityFile ${gates.key}`,
    );
    user.configure(...lines, ...names, 'Host 127.* inner', `IdentityFile ${lab.key}`);
    return user;
  }

  describe.each(BOTH)('by %s', (ssh) => {
    test('many hosts share one login to each bastion of a chain', async () => {
      const logs = gates.hosts.map(watchLog);
      const connector = setUp('Host 127.*', 'ProxyJump gate1,gate2').connector({ ssh });
      const hosts = [...lab.hosts, ...lab.hosts, ...lab.hosts];
      const names = await Promise.all(hosts.map(({ address }) => connector.whoami(address)));
      expect(names).toEqual(hosts.map(({ name }) => `root@${name}`));
      expect(logs.map((log) => log(/Connection from/))).toEqual([1, 1]);
    });

    test('a bastion that drops takes its pipes along, and is logged in to again', async () => {
      const relay = await startRelay(gates);
      onTestFinished(relay.stop);
      const connector = setUp().connector({ ssh, jump: `gate1:${relay.port}` });
      const pipe = await (await connector.connect(lab.hosts[0].address)).open('echo up; cat');
      await firstOutput(pipe);
      relay.cut();
      expect(await pipe.ended).toEqual({ lost: expect.stringMatching(/connection was lost/) });
      expect(await Promise.all(lab.hosts.map(({ address }) => connector.whoami(address)))).toHaveLength(3);
      expect(relay.connections).toBe(2);
    });

    test('one name behind two bastions is two hosts, each with its own key', async () => {
      const behind = [lab.hosts[0], gates.hosts[1]];
      for (const [n, gate] of gates.hosts.entries())
        await gate.sh(`sed -i /inner/d /etc/hosts; echo ${behind[n].address} inner >>/etc/hosts`);
      const user = setUp('Host inner', `IdentityFile ${gates.key}`);
      for (const hostKeys of ['accept-new', 'strict']) {
        const connector = user.connector({ ssh, hostKeys });
        expect(await connector.whoami(hostAt('inner', { jump: 'gate1' }))).toBe('root@lab1');
        expect(await connector.whoami(hostAt('inner', { jump: 'gate2' }))).toBe('root@lab2');
      }
      await gates.hosts[1].sh(`sed -i /inner/d /etc/hosts; echo ${behind[0].address} inner >>/etc/hosts`);
      expect((await user.connector({ ssh }).failure(hostAt('inner', { jump: 'gate2' }))).kind).toBe('host-key');
    });

    test('what ssh has recorded for a host holds behind a bastion too', async () => {
      const user = setUp();
      const { address } = lab.hosts[0];
      user.write({ '.ssh/known_hosts': `[${address}]:${lab.port} ${gates.hostKeys[0]}\n` });
      expect((await user.connector({ ssh, jump: 'gate1' }).failure(address)).message).toMatch(
        /has changed.*HostKeyAlias/s,
      );
    });

    test("a bastion that refuses is tried once, is named, and never gets a host's password", async () => {
      const user = sshUser(gates);
      const log = watchLog(gates.hosts[0]);
      const connector = user.connector({ ssh, jump: `ops@${gates.hosts[0].address}` });
      for (const { address } of lab.hosts) {
        const { message } = await connector.failure(address, { password: 'lab-secret' });
        expect(message).toMatch(/^bastion 127\S+: the login as ops was refused/);
      }
      expect([log(/Connection from/), log(/(Accepted|Failed) password/)]).toEqual([1, 0]);
    });

    test("a bastion's password is asked for once", async () => {
      const ask = vi.fn().mockResolvedValue('lab-secret');
      const connector = setUp().connector({ ssh, ask, jump: `ops@${gates.hosts[0].address}` });
      expect(await Promise.all(lab.hosts.map(({ address }) => connector.whoami(address)))).toHaveLength(3);
      expect(ask.mock.calls).toEqual([[expect.stringMatching(/ops@.*password/i)]]);
    });

    test('a bastion that cannot forward says why', async () => {
      const { address } = lab.hosts[0];
      const connector = setUp().connector({ ssh });
      const barred = await connector.failure(hostAt(address, { jump: 'deploy@gate1' }));
      expect(barred).toMatchObject({ kind: 'setup', message: expect.stringMatching(/AllowTcpForwarding/) });
      const relay = await startRelay(lab);
      await relay.stop();
      const closed = await connector.failure(hostAt(address, { jump: 'gate1', port: relay.port }));
      expect(closed).toMatchObject({ kind: 'network', message: expect.stringMatching(/connection refused/) });
    });

    test('a ProxyCommand carries the connection', async () => {
      const user = setUp('Host inner', `ProxyCommand ~/proxy ${lab.hosts[1].address} %p`);
      const relay = `const s = require('net').connect(process.argv[3], process.argv[2]); process.stdin.pipe(s).pipe(process.stdout);`;
      user.write({ proxy: `#!${process.execPath}\n${relay}\n` });
      const connection = await user.connector({ ssh }).connect('inner');
      expect((await execute(connection, 'hostname; wc -c', Buffer.alloc(5e6))).stdout).toBe('lab2\n5000000\n');
    });

    test('a ProxyCommand that fails is quoted', async () => {
      const user = setUp(
        'Host inner',
        'ProxyCommand sh -c "echo no tunnel to %h >&2"',
        'Host absent',
        'ProxyCommand ~/absent',
      );
      expect((await user.connector({ ssh }).failure('inner')).message).toMatch(/ProxyCommand ended: no tunnel to HOST/);
      expect((await user.connector({ ssh }).failure('absent')).kind).toBe('setup');
    });
  });
});
