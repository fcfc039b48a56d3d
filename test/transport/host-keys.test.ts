import { execFileSync } from 'node:child_process';
import { createHmac, randomBytes } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { hasSshLab, type Lab, startSshLab } from '../lab/ssh.js';
import { BOTH, sshUser, watchLog } from './support.js';

const FILE = '.ssh/known_hosts';

function hashed(name) {
  const salt = randomBytes(20);
  return `|1|${salt.toString('base64')}|${createHmac('sha1', salt).update(name).digest('base64')}`;
}

describe.runIf(hasSshLab())('host keys', () => {
  let lab: Lab;
  let address: string;
  let name: string;
  beforeAll(async () => {
    lab = await startSshLab({ count: 3, sshd: ['LogLevel VERBOSE'] });
    address = lab.hosts[0].address;
    name = `[${address}]:${lab.port}`;
  });
  afterAll(() => lab?.stop());

  function setUp(ssh, lines?) {
    const user = sshUser(lab);
    const other = readFileSync(`${user.keygen('other')}.pub`, 'utf8').trim();
    if (lines) user.write({ [FILE]: lines(other).join('\n') });
    return { user, fresh: (options = {}) => user.connector({ ssh, identity: lab.key, ...options }) };
  }

  describe.each(BOTH)('by %s', (ssh) => {
    test.each(['no', 'yes'])('a new key is saved so that ssh finds it (HashKnownHosts %s)', async (hash) => {
      const { user, fresh } = setUp(ssh, (other) => [`elsewhere ${other}`]);
      user.configure(`HashKnownHosts ${hash}`, 'StrictHostKeyChecking ask');
      await fresh().whoami(address);
      expect(user.notes.join()).toMatch(/added the new host key/);
      expect(String(execFileSync('ssh-keygen', ['-F', name, '-f', user.path(FILE)]))).toContain(lab.hostKeys[0]);
      expect(user.read(FILE).includes(address)).toBe(hash === 'no');
      expect(await fresh({ hostKeys: 'strict' }).whoami(address)).toBe('root@lab1');
    });

    test('a changed key is refused before authentication, and the remedy works', async () => {
      const { fresh } = setUp(ssh, (other) => ['# note', `${hashed(name)} ${other}`, '']);
      const log = watchLog(lab.hosts[0]);
      const error = await fresh().failure(address, { password: 'secret', patienceMs: 60_000 });
      expect(error.kind).toBe('host-key');
      expect(error.message).toMatch(/^the host key has changed.*\n.*SHA256:.*known_hosts:2/);
      expect([log(/Connection from/), log(/root/)]).toEqual([1, 0]);
      execFileSync('sh', ['-c', /run: (.*)/.exec(error.message)[1]], { stdio: 'ignore' });
      expect(await fresh().whoami(address)).toBe('root@lab1');
    });

    test.each([
      ['its ECDSA key alone', () => [`${name} ${lab.hostKeys[1]}`]],
      ['its RSA key alone, with CRLF', () => [`a,${name} ${lab.hostKeys[2]} note\r`, 'damaged line\r']],
      ['a wildcard', () => [`[127.*]:${lab.port},![127.0.0.1]:* ${lab.hostKeys[0]}`]],
      ['an old key and the present one', (other) => [`${name} ${other}`, `${name} ${lab.hostKeys[0]}`]],
      ['its name without the port', () => [`${address} ${lab.hostKeys[0]}`]],
      [
        'its ECDSA key among many hashed names',
        (other) => [
          ...Array.from({ length: 400 }, (_, n) => `${hashed(`h${n}`)} ${other}`),
          `${hashed(name)} ${lab.hostKeys[1]}`,
        ],
      ],
    ])('strict checking passes with %s', async (_, lines) => {
      expect(await setUp(ssh, lines).fresh({ hostKeys: 'strict' }).whoami(address)).toBe('root@lab1');
    });

    test.each([
      ['no entry', () => [], /not known/],
      ['a negated pattern', () => [`[*]:*,!${name} ${lab.hostKeys[0]}`], /not known/],
      ["another port's entry", () => [`[${address}]:1 ${lab.hostKeys[0]}`], /not known/],
      ['a revoked key', () => [`${name} ${lab.hostKeys[0]}`, `@revoked * ${lab.hostKeys[0]}`], /revoked/],
    ])('strict checking refuses %s', async (_, lines, message) => {
      const { user, fresh } = setUp(ssh, lines);
      user.configure('StrictHostKeyChecking yes');
      expect(await fresh().failure(address)).toMatchObject({
        kind: 'host-key',
        message: expect.stringMatching(message),
      });
    });

    test('the keys of other ports do not count as a change', async () => {
      const { fresh } = setUp(ssh, (other) => [`${address} ${other}`, `[${address}]:1 ${other}`]);
      expect(await fresh().whoami(address)).toBe('root@lab1');
    });

    test('HostKeyAlias names the entry', async () => {
      const { user, fresh } = setUp(ssh, (other) => [`${name} ${other}`, `pet ${lab.hostKeys[0]}`]);
      user.configure('HostKeyAlias Pet');
      expect(await fresh({ hostKeys: 'strict' }).whoami(address)).toBe('root@lab1');
    });

    test('StrictHostKeyChecking no lets a changed key in, but gives it no password', async () => {
      const { user, fresh } = setUp(ssh, (other) => [`${name} ${other}`]);
      user.configure('StrictHostKeyChecking no');
      expect(await fresh().whoami(address)).toBe('root@lab1');
      expect(user.notes.join()).toMatch(/host key has changed/);
      const error = await fresh({ identity: undefined, user: 'ops' }).failure(address, { password: 'lab-secret' });
      expect(error.message).toMatch(/no password is sent to a host whose key has changed/);
    });

    test('--host-keys off neither reads nor writes', async () => {
      const { user, fresh } = setUp(ssh);
      expect(await fresh({ hostKeys: 'off' }).whoami(address)).toBe('root@lab1');
      expect(existsSync(user.path(FILE))).toBe(false);
    });
  });

  test('many builds and connectors at once add each key once', async () => {
    const { user, fresh } = setUp('ssh2');
    const connectors = [fresh(), fresh()];
    await Promise.all(
      [...connectors, ...connectors].flatMap((one) => lab.hosts.map((host) => one.whoami(host.address))),
    );
    const expected = lab.hosts.map((host) => `[${host.address}]:${lab.port} ${lab.hostKeys[0]}`);
    expect(user.read(FILE).trimEnd().split('\n').sort()).toEqual(expected);
  });

  test('a known_hosts that cannot be written is one warning', async () => {
    const { user, fresh } = setUp('ssh2');
    user.configure('UserKnownHostsFile ~/other/known_hosts');
    const connector = fresh();
    for (const host of lab.hosts) await connector.whoami(host.address);
    expect(user.warnings).toEqual([expect.stringMatching(/cannot be saved/)]);
  });

  test('@cert-authority picks the system ssh, which checks the host certificate', async () => {
    const { user, fresh } = setUp(undefined);
    const [, plain, signed] = lab.hosts;
    const ca = user.keygen('ca');
    user.write({ 'host.pub': lab.hostKeys[0], [FILE]: `@cert-authority [127.*]:* ${readFileSync(`${ca}.pub`)}` });
    execFileSync('ssh-keygen', ['-q', '-s', ca, '-h', '-I', 'test', '-n', signed.address, user.path('host.pub')]);
    await signed.sh('cd /etc/ssh; cat >cert; echo HostCertificate $PWD/cert >>sshd_config', {
      input: user.read('host-cert.pub'),
    });
    await signed.stopSshd();
    await signed.startSshd();
    const connector = fresh({ hostKeys: 'strict' });
    expect(await connector.whoami(signed.address)).toBe('root@lab3');
    expect((await connector.failure(plain.address)).kind).toBe('host-key');
    await expect(fresh({ ssh: 'ssh2' }).prepare(signed.address)).rejects.toThrow(/cannot work with @cert-authority/);
  });
});
