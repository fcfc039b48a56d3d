import { readFileSync } from 'node:fs';
import { expect, test, vi } from 'vitest';
import { Resolver } from '../../src/transport/ssh/resolve.js';
import { encode } from '../../src/transport/ssh/wire.js';
import { REPO } from '../support/project.js';
import { sshUser } from './support.js';
import { hostAt } from './targets.js';

// With no ssh on PATH, prepare() names what called for it. Nothing here connects.
function prepare(lines, files = {}) {
  const user = sshUser();
  user.write({ config: lines.join('\n'), ...files });
  vi.stubEnv('PATH', user.path('bin'));
  return user.connector({ sshConfig: user.path('config') }).prepare('web');
}

/** The public part of a FIDO key's file, which is all that fleet reads. */
function fidoKey() {
  const publicKey = encode('sk-ssh-ed25519@openssh.com', Buffer.alloc(32), 'ssh:');
  const body = Buffer.concat([Buffer.from('openssh-key-v1\0'), encode('none', 'none', '', 1, publicKey, '')]);
  const edge = (word) => `-----${word} OPENSSH PRIVATE KEY-----\n`;
  return `${edge('BEGIN')}${body.toString('base64')}\n${edge('END')}`;
}

const KERBEROS = ['GSSAPIAuthentication yes', 'PreferredAuthentications gssapi-with-mic'];
const klist = (code) => ({ 'bin/klist': `#!/bin/sh\nexit ${code}\n` });

test.each([
  ['a FIDO key', [], { '.ssh/id_ed25519_sk': fidoKey() }],
  ['PKCS11Provider', ['PKCS11Provider /token.so'], {}],
  ['GSSAPI', KERBEROS, klist(0)],
  ['algorithms that ssh2 lacks', ['KexAlgorithms sntrup*'], {}],
  ['a certificate', ['Host web', 'ProxyJump gate', 'Host gate', 'CertificateFile /cert'], {}],
])('%s calls for the system ssh', async (reason, lines, files) => {
  await expect(prepare(lines, files)).rejects.toThrow(`${reason} needs the system's ssh`);
});

test.each([
  ['GSSAPI that a distribution turns on for everyone', ['GSSAPIAuthentication yes'], klist(0)],
  ['GSSAPI without a ticket', KERBEROS, klist(1)],
  ['a list of algorithms with one that ssh2 has', ['KexAlgorithms sntrup*,curve25519-sha256'], {}],
  ['settings for interactive use', ['ControlMaster auto', 'LocalForward 80 db:80', 'PKCS11Provider none'], {}],
])('%s does not', async (_, lines, files) => {
  await expect(prepare(lines, files)).resolves.toBeUndefined();
});

test('the example in docs/connections.md means what the page says', async () => {
  const user = sshUser();
  user.configure(/```ssh-config\n(.*?)```/s.exec(readFileSync(`${REPO}/docs/connections.md`, 'utf8'))[1]);
  expect(await new Resolver({}).resolve(hostAt('db1'))).toMatchObject({
    hostname: 'db1.internal.example',
    user: 'deploy',
    identities: [{ path: user.path('.ssh/production') }],
    via: { hostname: 'gate.example', user: 'jump' },
  });
});
