import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { authorizedKey } from '../../src/steps/accounts/authorized-key.js';
import { has } from '../support/needs.js';
import { onHosts } from './harness.js';
import { localFolder } from './local-folder.js';

function isAccepted(line) {
  try {
    return Boolean(authorizedKey('app', line));
  } catch {
    return false;
  }
}

describe.skipIf(!has('public keys', { 'ssh-keygen': 'openssh-client' }))('a public key', () => {
  const keys = () => {
    const kinds = ['ed25519', 'ecdsa -b 256', 'ecdsa -b 384', 'ecdsa -b 521', 'rsa -b 1024'];
    const dir = localFolder(kinds.map((kind, i) => `ssh-keygen -q -N '' -C me -f ${i} -t ${kind}`).join('\n'));
    return kinds.map((_, i) => readFileSync(`${dir}/${i}.pub`, 'utf8').trim());
  };

  test('is taken exactly when ssh-keygen can read it, however it is damaged', () => {
    const whole = keys();
    expect(whole.filter(isAccepted)).toEqual(whole);
    const damage = fc.tuple(fc.nat(4), fc.nat(), fc.nat(4), fc.constantFrom('', ' ', 'A', '=', 'AAAA'));
    const agrees = ([which, place, lost, added]) => {
      const key = whole[which];
      const at = key.indexOf(' ') + 1 + (place % (key.lastIndexOf(' ') - key.indexOf(' ')));
      const line = key.slice(0, at) + added + key.slice(at + lost);
      expect(isAccepted(line), line).toBe(spawnSync('ssh-keygen', ['-lf', '-'], { input: line }).status === 0);
    };
    fc.assert(fc.property(damage, agrees), { seed: 13, numRuns: 150 });
  });

  test('is refused with the cause, but can be removed', () => {
    const [key, other] = keys();
    const split = `${key.slice(0, 40)} ${key.slice(40)}`;
    expect(() => authorizedKey('app', split)).toThrow(/a space or a line break in its middle/);
    expect(() => authorizedKey('app', split, { state: 'absent' })).not.toThrow();
    expect(() => authorizedKey('app', key.replace('ed25519', 'rsa'))).toThrow(/another type/);
    expect(() => authorizedKey('app', `${key} ${other}`)).toThrow(/a second key/);
    expect(() => authorizedKey('app', `${key}\nno-pty ${key}`)).toThrow(/given twice/);
  });
});

onHosts(
  'hardware keys',
  (rig) => {
    const TYPE = 'sk-ssh-ed25519@openssh.com';
    const field = (text) => `\0\0\0${String.fromCharCode(text.length)}${text}`;
    const keyOf = (letter) => `${TYPE} ${btoa([TYPE, letter.repeat(32), 'ssh:'].map(field).join(''))} ${letter}`;

    test('end alike, and each has options of its own', async () => {
      const lines = [`no-touch-required ${keyOf('a')}`, keyOf('b')];
      await rig.playOk((host) => lines.map((line) => host.authorizedKey('root', line)));
      expect(await rig.sh('tail -n 2 /root/.ssh/authorized_keys')).toBe(`${lines.join('\n')}\n`);
    });

    test('to remove a damaged copy gets a warning, since the key stays', async () => {
      const remove = (key) => rig.playOk((host) => host.authorizedKey('root', key, { state: 'absent' }));
      expect((await remove(keyOf('b').replace(/.{90}/, '$& '))).warnings.join()).toMatch(/may still log in/);
      expect((await remove(keyOf('b'))).warnings).toEqual([]);
    });
  },
  { kinds: ['busybox'] },
);

onHosts(
  'the options of a key',
  (rig) => {
    test.each([
      'restrict,PTY,no-X11-forwarding',
      String.raw`command="echo \"a, b\"",environment="A=b",permitopen="db:5432",expiry-time="29990101"`,
      'no-ptty',
      'from=127.*',
      'from="127.*",from="*"',
      'environment="A"',
      'permitopen="db"',
      'expiry-time="2999-01-01"',
    ])('%s is taken exactly when sshd lets it in', async (options) => {
      const line = `${options} ${readFileSync(`${rig.lab.key}.pub`, 'utf8')}`;
      await rig.host.sh('cat >/etc/ssh/lab_keys', { input: line });
      const login = spawnSync('ssh', ['-F', rig.lab.sshConfig, '-oBatchMode=yes', rig.host.address, 'true']);
      expect(isAccepted(line)).toBe(login.status === 0);
    });
  },
  { kinds: ['debian'] },
);
