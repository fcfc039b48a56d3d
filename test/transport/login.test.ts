import { execFileSync } from 'node:child_process';
import { copyFileSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { until } from '../lab/process.js';
import { hasSshLab, type Lab, startSshLab } from '../lab/ssh.js';
import { authorize, BOTH, execute, sshUser, watchLog } from './support.js';
import { hostAt } from './targets.js';

const SSHD = [
  'KbdInteractiveAuthentication yes',
  'UsePAM yes',
  'LogLevel VERBOSE',
  'AcceptEnv FLEET_* COLOUR',
  'TrustedUserCAKeys /etc/ssh/user_ca',
  'Match User ops',
  'KbdInteractiveAuthentication no',
  'Match User asked',
  'PasswordAuthentication no',
  'Match User both',
  'AuthenticationMethods publickey,password',
  'Match User deploy',
  'AllowAgentForwarding no',
];

describe.runIf(hasSshLab())('logging in', () => {
  let lab: Lab;
  let address: string;
  beforeAll(async () => {
    lab = await startSshLab({ sshd: SSHD });
    address = lab.hosts[0].address;
    await lab.hosts[0].sh('for user in asked both; do useradd -m $user; echo $user:lab-secret | chpasswd; done');
  });
  afterAll(() => lab?.stop());
  const as = (user) => hostAt(address, { user });

  describe.each(BOTH)('by %s', (ssh) => {
    test.each([
      ['id_ed25519', []],
      ['id_ecdsa', ['-t', 'ecdsa', '-b', '384']],
      ['id_rsa', ['-t', 'rsa', '-b', '2048', '-m', 'PEM']],
    ])('with ~/.ssh/%s, from its file and from an agent', async (name, flags) => {
      const user = sshUser(lab);
      const key = user.keygen(`.ssh/${name}`, ...flags);
      await authorize(lab.hosts[0], key);
      rmSync(`${key}.pub`);
      expect(await user.connector({ ssh }).whoami(address)).toBe('root@lab1');
      await user.agent(key);
      rmSync(key);
      expect(await user.connector({ ssh }).whoami(address)).toBe('root@lab1');
    });

    test('an agent with many keys: the configured one goes first', async () => {
      const user = sshUser(lab);
      await user.agent(...Array.from({ length: 9 }, (_, n) => user.keygen(`spare${n}`)), lab.key);
      const log = watchLog(lab.hosts[0]);
      copyFileSync(`${lab.key}.pub`, user.path('chosen.pub'));
      await authorize(lab.hosts[0], user.keygen('unheld'));
      for (const identity of [lab.key, user.path('chosen.pub'), user.path('unheld')])
        expect(await user.connector({ ssh, identity }).whoami(address)).toBe('root@lab1');
      expect(log(/Failed/)).toBe(0);
      const error = await user.connector({ ssh }).failure(address);
      expect(error.kind).toBe('login');
      expect(error.message).toMatch(/allows no more attempts.*\n.*--identity/);
    });

    test("IdentitiesOnly and IdentityAgent decide which of an agent's keys are offered", async () => {
      const user = sshUser(lab);
      const socket = await user.agent(lab.key);
      for (const line of ['IdentitiesOnly yes', 'IdentityAgent none']) {
        user.configure(line);
        expect((await user.connector({ ssh }).failure(address)).kind).toBe('login');
      }
      vi.stubEnv('SSH_AUTH_SOCK', user.path('stale'));
      expect((await user.connector({ ssh }).failure(address)).kind).toBe('login');
      expect(await user.connector({ ssh, identity: lab.key }).whoami(address)).toBe('root@lab1');
      user.configure(`IdentityAgent ${socket}`);
      expect(await user.connector({ ssh }).whoami(address)).toBe('root@lab1');
    });

    test('a passphrase is asked for in prepare, again only if it is wrong', async () => {
      const user = sshUser(lab);
      const identity = user.keygen('locked', '-N', 'open sesame', '-a', '1');
      await authorize(lab.hosts[0], identity);
      const ask = vi.fn().mockResolvedValueOnce('typo').mockResolvedValue('open sesame');
      const connector = user.connector({ ssh, identity, ask });
      await connector.prepare(address, as('root'));
      expect(ask).toHaveBeenCalledTimes(2);
      expect(await Promise.all([1, 2, 3].map(() => connector.whoami(address)))).toEqual(Array(3).fill('root@lab1'));
      expect(ask).toHaveBeenCalledTimes(2);
      expect((await user.connector({ ssh, identity }).failure(address)).message).toMatch(/locked needs its passphrase/);
    });

    test('no passphrase is asked for a key that the agent holds, or that the server would not take', async () => {
      const user = sshUser(lab);
      const identity = user.keygen('held');
      await authorize(lab.hosts[0], identity);
      await user.agent(identity);
      execFileSync('ssh-keygen', ['-q', '-p', '-P', '', '-N', 'secret', '-a', '1', '-f', identity]);
      const ask = vi.fn();
      user.configure(
        `IdentityFile ${user.keygen('wrong')}`,
        `IdentityFile ${user.keygen('unwanted', '-N', 'secret', '-a', '1')}`,
      );
      for (const options of [{ identity }, {}]) {
        const connector = user.connector({ ssh, ask, ...options });
        await connector.prepare(address);
        expect(await connector.whoami(address)).toBe('root@lab1');
      }
      expect(ask).not.toHaveBeenCalled();
    });

    test.each(['ops', 'asked'])('with the password of %s, though the agent is full of other keys', async (name) => {
      const user = sshUser(lab);
      await user.agent(...Array.from({ length: 7 }, (_, n) => user.keygen(`spare${n}`)));
      expect(await user.connector({ ssh }).whoami(as(name), { password: 'lab-secret' })).toBe(`${name}@lab1`);
    });

    test('with a key and then a password, where both are demanded', async () => {
      const user = sshUser(lab);
      await user.agent(lab.key);
      expect(await user.connector({ ssh }).whoami(as('both'), { password: 'lab-secret' })).toBe('both@lab1');
    });

    test('a wrong password is sent once, even with patience', async () => {
      const log = watchLog(lab.hosts[0]);
      const error = await sshUser(lab).connector({ ssh }).failure(address, { password: 'not it', patienceMs: 60_000 });
      expect(error.kind).toBe('login');
      expect(error.message).toMatch(/tried the password.*\nCheck the user and the password/);
      await until('sshd to log the end', () => log(/Connection (closed|reset)|Disconnected/) > 0);
      expect([log(/Connection from/), log(/Failed (password|keyboard)/)]).toEqual([1, 1]);
    });

    test('a refused key is not tried again, and the error leaves the address out', async () => {
      const user = sshUser(lab);
      const log = watchLog(lab.hosts[0]);
      const { message } = await user.connector({ ssh, identity: user.keygen('stranger') }).failure(as('ops'));
      expect(message).toMatch(
        /login as ops was refused; tried \S+stranger; the server takes publickey, password\n.*--ask-password/,
      );
      expect(message).not.toContain(address);
      expect(log(/Connection from/)).toBe(1);
    });

    test('the agent is forwarded only when asked, and a server that forbids it still works', async () => {
      const user = sshUser(lab);
      await user.agent(lab.key);
      const keysOn = async (host) =>
        (await execute(await user.connector({ ssh }).connect(host), 'ssh-add -l; echo ran')).stdout;
      expect(await keysOn(address)).toBe('ran\n');
      user.configure('ForwardAgent yes');
      expect(await keysOn(address)).toMatch(/ED25519/);
      expect(await keysOn(as('deploy'))).toBe('ran\n');
    });

    test("SendEnv and SetEnv hold, but never for fleet's own passwords", async () => {
      const user = sshUser(lab);
      vi.stubEnv('FLEET_SHOWN', 'a b');
      vi.stubEnv('FLEET_SSH_PASSWORD', 'private');
      user.configure('SendEnv FLEET_*', 'SetEnv COLOUR="dark red"', 'RemoteCommand false', 'RequestTTY force');
      const connection = await user.connector({ ssh, identity: lab.key }).connect(address);
      expect((await execute(connection, 'echo "$FLEET_SHOWN|$COLOUR|$FLEET_SSH_PASSWORD"')).stdout).toBe(
        'a b|dark red|\n',
      );
    });
  });

  test('with patience, a key that arrives late is tried again', async () => {
    const user = sshUser(lab);
    const identity = user.keygen('late');
    const note = vi.fn((text) => /refused/.test(text) && authorize(lab.hosts[0], identity));
    expect(await user.connector({ identity }).whoami(address, { patienceMs: 60_000, note })).toBe('root@lab1');
    expect(note).toHaveBeenLastCalledWith(expect.stringMatching(/refused.*trying again/));
  });

  test('a password given to the system ssh is in no command line or environment', async () => {
    const password = `pw ${Math.random()} '$x`;
    await lab.hosts[0].sh('useradd -m odd; chpasswd', { input: `odd:${password}\n` });
    const user = sshUser(lab);
    user.write({
      'bin/ssh': `#!/bin/sh\n{ echo "$@"; env; cat "$2" "$SSH_ASKPASS"; } >${user.path('seen')}\nPATH=\${PATH#*:} exec ssh "$@"\n`,
    });
    vi.stubEnv('PATH', `${user.path('bin')}:${process.env.PATH}`);
    vi.stubEnv('FLEET_SSH_PASSWORD', password);
    expect(await user.connector({ ssh: 'openssh' }).whoami(as('odd'), { password })).toBe('odd@lab1');
    expect(user.read('seen')).toContain('SSH_ASKPASS=');
    expect(user.read('seen')).not.toContain(password);
  });

  test.each(['beside the key', 'in CertificateFile', 'in IdentityFile', 'in the agent'])(
    'a certificate %s picks the system ssh',
    async (where) => {
      const user = sshUser(lab);
      const [ca, key] = [user.keygen('ca'), user.keygen('signed')];
      await lab.hosts[0].sh('cat >/etc/ssh/user_ca', { input: readFileSync(`${ca}.pub`) });
      execFileSync('ssh-keygen', ['-q', '-s', ca, '-I', 'test', '-n', 'root', '-V', '-5m:+1h', `${key}.pub`]);
      if (where === 'in the agent') await user.agent(key);
      else if (where === 'beside the key') user.configure(`IdentityFile ${key}`);
      else {
        user.write({ moved: readFileSync(`${key}-cert.pub`) });
        rmSync(`${key}-cert.pub`);
        user.configure(`IdentityFile ${key}`, `${where.slice('in '.length)} ~/moved`);
      }
      const log = watchLog(lab.hosts[0]);
      const connection = await user.connector().connect(address);
      const results = await Promise.all([1, 2, 3].map((n) => execute(connection, `echo ${n}`)));
      expect(results.map(({ stdout }) => stdout).join('')).toBe('1\n2\n3\n');
      expect([log(/Connection from/), log(/Accepted publickey.*-CERT/)]).toEqual([1, 1]);
    },
  );

  test.each([
    ['beside the key', 'ed25519', '20200101Z:20200102Z', /signed-cert\.pub expired at 2020-01-02 00:00:00 UTC/],
    ['in the agent', 'ecdsa', '20200101Z:20200102Z', /certificate in the agent expired at 2020-01-02/],
    ['beside the key', 'ecdsa', '+1d:+2d', /signed-cert\.pub is not valid until/],
    ['beside the key', 'rsa', 'always:forever', /^(?!.*the certificate).*was refused/s],
  ])(
    'a refused certificate %s, for %s and %s, is said to be out of date if it is',
    async (where, type, dates, message) => {
      const user = sshUser(lab);
      const [ca, key] = [user.keygen('ca'), user.keygen('signed', '-t', type)];
      execFileSync('ssh-keygen', ['-q', '-s', ca, '-I', 'test', '-n', 'root', '-V', dates, `${key}.pub`]);
      if (where === 'in the agent') await user.agent(key);
      else user.configure(`IdentityFile ${key}`);
      expect((await user.connector().failure(address)).message).toMatch(message);
      const builtin = await user.connector({ ssh: 'ssh2' }).failure(address);
      expect(builtin.message).toMatch(message);
      expect(builtin.message).toContain("only the system's ssh can offer a certificate");
    },
  );

  test.each(BOTH)('with %s, a %% in a user name reaches the server', async (ssh) => {
    const user = sshUser(lab);
    user.configure('User a%%h');
    const log = watchLog(lab.hosts[0]);
    await user.connector({ ssh }).failure(address);
    await vi.waitFor(() => expect(log(/Invalid user a%h /)).toBe(1));
  });

  test('an encrypted PKCS#8 key picks the system ssh, or says that it is missing', async () => {
    const user = sshUser(lab);
    const identity = user.keygen('pkcs8', '-t', 'ecdsa', '-m', 'PKCS8', '-N', 'secret');
    await authorize(lab.hosts[0], identity);
    const ask = vi.fn().mockResolvedValue('secret');
    const connector = user.connector({ identity, ask });
    await connector.prepare(address);
    expect(await connector.whoami(address)).toBe('root@lab1');
    expect(ask).toHaveBeenCalledOnce();
    vi.stubEnv('PATH', user.dir);
    await expect(user.connector({ identity }).prepare(address)).rejects.toThrow(/PKCS#8 key needs the system's ssh/);
  });

  test('a later key that ssh2 cannot use is tried by the system ssh, which leaves no files behind', async () => {
    const user = sshUser(lab);
    const key = user.keygen('pkcs8', '-t', 'ecdsa', '-m', 'PKCS8');
    await authorize(lab.hosts[0], key);
    user.configure(`IdentityFile ${user.keygen('wrong')}`, `IdentityFile ${key}`);
    vi.stubEnv('XDG_RUNTIME_DIR', user.path('.home'));
    expect(await user.connector().whoami(address)).toBe('root@lab1');
    expect(user.notes.at(-1)).toMatch(/trying the system's ssh/);
    expect(readdirSync(user.path('.home'))).toEqual([]);
  });

  test('a bad --identity is refused before any host is touched', async () => {
    const user = sshUser(lab);
    user.write({ notes: 'hello', cut: readFileSync(lab.key, 'utf8').slice(0, 70) });
    const prepare = (name) => user.connector({ identity: user.path(name) }).prepare(address);
    await expect(prepare('gone')).rejects.toThrow(/--identity: \S+gone does not exist/);
    await expect(prepare('notes')).rejects.toThrow(/is not a key/);
    await expect(prepare('cut')).rejects.toThrow(/is damaged/);
  });
});
