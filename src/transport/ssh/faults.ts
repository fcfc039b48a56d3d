// The wording of connection faults, shared by both SSH transports. It leaves the host's address out where it can,
// so that hosts that failed alike are reported together.

import { formatDuration } from '../../support/duration.js';
import { quote } from '../../support/quote.js';
import { KeyRefused } from '../retry.js';
import { ConnectError } from '../types.js';
import type { Target } from './target.js';

const ROUTE = 'Check the address, and the VPN, firewall or bastion on the way.';

/** Knows Node's error codes and the C library's texts, which ssh and bastions pass on. */
export function networkFault(text: string, { port, connectTimeoutMs }: Target): ConnectError | undefined {
  const table: [RegExp, string, string][] = [
    [
      /ECONNREFUSED|Connection refused/,
      `connection refused on port ${port}`,
      'Check that sshd runs, and on which port.',
    ],
    [
      /ENOTFOUND|EAI_|Could not resolve|not known|name resolution/,
      'the host name does not resolve',
      'Check its spelling, DNS, and HostName in ssh_config.',
    ],
    [/E(HOST|NET)(UNREACH|DOWN)|No route to|is unreachable/, 'there is no route to the host', ROUTE],
    [
      /ETIMEDOUT|timed out/,
      `no answer on port ${port} within ${formatDuration(connectTimeoutMs)}`,
      `${ROUTE} For a slow link, raise --connect-timeout.`,
    ],
    [
      /ECONNRESET|EPIPE|Connection (closed|reset|lost)|Broken pipe/,
      'the connection was closed before the login',
      `Check that port ${port} is sshd's, and look in its log for MaxStartups or a ban on this machine.`,
    ],
  ];
  const row = table.find(([pattern]) => pattern.test(text));
  return row && new ConnectError('network', row[1], row[2]);
}

export function proxyFault(said: string, { hostname }: Target): ConnectError {
  const cause = `the ProxyCommand ended${said && `: ${said.replaceAll(hostname, 'HOST')}`}`;
  const hopeless = /not found|No such file|Permission denied|verification failed/i.test(said);
  return new ConnectError(hopeless ? 'setup' : 'network', cause, 'Try the command by hand; it cannot prompt here.');
}

export function forwardingRefused(): ConnectError {
  const remedy = "Check AllowTcpForwarding and PermitOpen in the bastion's sshd_config.";
  return new ConnectError('setup', 'the bastion does not allow forwarding to the host', remedy);
}

export function silence({ keepalive }: Target): string {
  return `the host has not answered for ${formatDuration(keepalive.intervalMs * (keepalive.misses + 1))}`;
}

export function changedKey(target: Target, name: string, place: string, fingerprint: string): ConnectError {
  const command = `ssh-keygen -f ${quote(place.replace(/:\d+$/, ''))} -R ${quote(name)}`;
  const shared = target.proxyCommand || (target.via && name !== target.hostKeys.routedName);
  return new ConnectError(
    'host-key',
    'the host key has changed: the host was rebuilt, or someone is in between',
    `It now shows ${fingerprint}, which is not the key at ${place}. If you expected that, run: ${command}` +
      (shared ? '\nIf another machine has the same address, give each a HostKeyAlias in ssh_config.' : ''),
  );
}

export function unknownKey(): ConnectError {
  const remedy = 'Add it to known_hosts, or trust it on first use with --host-keys accept-new.';
  return new ConnectError('host-key', 'the host key is not known, and checking is strict', remedy);
}

export function revokedKey(file: string): ConnectError {
  return new ConnectError('host-key', `the host key is revoked in ${file}`, 'Give the host a new key.');
}

export const PASSWORD_WITHHELD = 'no password is sent to a host whose key has changed';

export interface LoginRecord {
  /** What was offered, by name. */
  tried: string[];
  /** What could not be offered, each with its reason. */
  skipped: string[];
  /** The certificates that have expired, or are not valid yet, each with its date. */
  outdated?: string[];
  /** The methods that the server takes. */
  methods: string[];
  sentPassword: boolean;
  /** The server hung up after too many keys. */
  cutOff?: boolean;
  /** A question from the server that had no answer. */
  unanswered?: string;
}

export function loginFault({ user, isBastion }: Target, record: LoginRecord): ConnectError {
  const { tried, skipped, methods, sentPassword, cutOff, unanswered, outdated = [] } = record;
  const offered = [...tried, ...(sentPassword ? ['the password'] : [])];
  const cause = [
    `the login as ${user} was refused`,
    ...outdated,
    offered.length > 0 ? `tried ${offered.join(', ')}` : 'there was no key or password to offer',
    ...skipped,
    ...(cutOff ? ['the server allows no more attempts'] : []),
    ...(unanswered ? [`the server asked ${JSON.stringify(unanswered.trim())}`] : []),
    ...(methods.length > 0 ? [`the server takes ${methods.join(', ')}`] : []),
  ].join('; ');
  if (sentPassword) return new ConnectError('login', cause, 'Check the user and the password.');
  if (outdated.length > 0) return new KeyRefused(cause, "Get a new certificate, or check this machine's clock.");
  const takesPassword = methods.includes('password') || methods.includes('keyboard-interactive');
  const password = isBastion
    ? ' A terminal is needed to ask for its password.'
    : ' For a password, use --ask-password.';
  const remedy = cutOff
    ? 'Name the right key with --identity, or with IdentityFile in ssh_config.'
    : `Check the user, and name the key with --identity or load it with ssh-add.${takesPassword ? password : ''}`;
  return new KeyRefused(cause, remedy);
}

/** The same fault, said of a bastion. */
export function atBastion(error: unknown, { alias }: Target): unknown {
  if (!(error instanceof ConnectError) || error.message.startsWith('bastion ')) return error;
  error.message = `bastion ${alias}: ${error.message}`;
  return error;
}
