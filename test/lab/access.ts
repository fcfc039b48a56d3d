import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { must, run } from './process.js';

export interface Access {
  /** Path of the private key that every user of every host accepts. */
  key: string;
  knownHosts: string;
  /** Path of an ssh_config that logs in to any host's address as root. */
  sshConfig: string;
  port: number;
  /** The public keys that all the hosts share, each as `type base64`: Ed25519, ECDSA, RSA. */
  hostKeys: string[];
}

const KEY_TYPES = ['ed25519', 'ecdsa', 'rsa'];

const SSHD_DEFAULTS = [
  ...KEY_TYPES.map((type) => `HostKey /etc/ssh/ssh_host_${type}_key`),
  'AuthorizedKeysFile /etc/ssh/lab_keys .ssh/authorized_keys',
  'PermitRootLogin prohibit-password',
  'PasswordAuthentication yes',
  'KbdInteractiveAuthentication no',
  'MaxStartups 1000',
  'PrintMotd no',
  'Subsystem sftp internal-sftp',
];

/** Makes the client's files in `dir`, and in `dir/ssh` what a host keeps in /etc/ssh. */
export async function createAccess(dir: string, addresses: string[], port: number, sshd: string[]): Promise<Access> {
  const key = join(dir, 'id');
  const hostKeyFile = (type: string) => join(dir, 'ssh', `ssh_host_${type}_key`);
  mkdirSync(join(dir, 'ssh'));
  const [publicKey, ...hostKeys] = await Promise.all([
    generateKey('ed25519', key),
    ...KEY_TYPES.map((type) => generateKey(type, hostKeyFile(type))),
  ]);
  writeFileSync(join(dir, 'ssh/lab_keys'), `${publicKey}\n`);
  writeFileSync(join(dir, 'ssh/sshd_config'), lines(sshdConfig(sshd)));

  const access = { key, port, hostKeys, knownHosts: join(dir, 'known_hosts'), sshConfig: join(dir, 'ssh_config') };
  writeFileSync(access.knownHosts, knownHostsText(addresses, access));
  writeFileSync(access.sshConfig, sshConfigText(access));
  return access;
}

export function knownHostsText(addresses: string[], { port, hostKeys }: Access): string {
  const names = addresses.map((address) => (port === 22 ? address : `[${address}]:${port}`));
  return lines(names.flatMap((name) => hostKeys.map((hostKey) => `${name} ${hostKey}`)));
}

export function sshConfigText({ port, key, knownHosts }: Access): string {
  return lines([
    'Host *',
    '  User root',
    `  Port ${port}`,
    `  IdentityFile ${key}`,
    '  IdentitiesOnly yes',
    `  UserKnownHostsFile ${knownHosts}`,
  ]);
}

async function generateKey(type: string, file: string): Promise<string> {
  const size = type === 'rsa' ? ['-b', '2048'] : [];
  await must(run(['ssh-keygen', '-q', '-t', type, ...size, '-N', '', '-C', 'lab', '-f', file]));
  return readFileSync(`${file}.pub`, 'utf8').split(' ', 2).join(' ');
}

/** Some keywords add up and a Match block runs to the end, so putting the extra lines first would not be enough. */
function sshdConfig(extra: string[]): string[] {
  const keyword = (line: string) => line.trim().split(/[\s=]/)[0]?.toLowerCase();
  const given = extra.flatMap((text) => text.split('\n'));
  const match = given.findIndex((line) => keyword(line) === 'match');
  const blocks = match < 0 ? [] : given.splice(match);
  const overridden = new Set(given.map(keyword));
  return [...given, ...SSHD_DEFAULTS.filter((line) => !overridden.has(keyword(line))), ...blocks];
}

const lines = (list: string[]): string => `${list.join('\n')}\n`;
