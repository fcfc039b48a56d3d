import { quote } from '../../../support/quote.js';
import { COMMANDS, IRRELEVANT, KNOWN } from '../config/keywords.js';
import { quoteWord } from '../config/line.js';
import type { Target } from '../target.js';

interface Surroundings {
  /** The control socket to listen on. */
  socket: string;
  /** The control socket of the bastion's master. */
  bastionSocket?: string;
  hostKeyName: string;
  /** Whether ssh would take a % in the user's name for a token. */
  expandsUser: boolean;
  identities: string[];
  /** Offers no other key of the agent's. */
  onlyThose: boolean;
  /** Whether the server may ask questions of its own. */
  interactive: boolean;
  /** Whether a password may be had. */
  hasAnswers: boolean;
}

const CHECKING = { strict: 'yes', 'accept-new': 'accept-new', lenient: 'no', off: 'no' };
/** These are written from the Target, or belong to a session. */
const REPLACED = ['identityfile', 'certificatefile', 'proxyjump', 'proxycommand', 'sendenv', 'setenv', 'ignoreunknown'];

/**
 * A whole ssh_config for one login. ssh reads no other, so it follows HOME and fleet's order of precedence exactly as
 * the built-in transport does. The first line for a keyword wins.
 */
export function configFor(target: Target, surroundings: Surroundings): string {
  const { socket, bastionSocket, hostKeyName, identities, onlyThose, interactive, hasAnswers } = surroundings;
  const { hostKeys, keepalive, settings, forwardedAgent } = target;
  const unexpanded = (text: string): string => text.replaceAll('%', '%%');
  const path = (text: string): string => quoteWord(unexpanded(text));
  const files = (list: string[], quote: typeof path): string =>
    hostKeys.mode === 'off' || list.length === 0 ? '/dev/null' : list.map(quote).join(' ');
  const proxy = bastionSocket ? forwarder(bastionSocket, target) : target.proxyCommand;
  const kept = [...settings.lines.values()]
    .flat()
    .filter(({ keyword }) => KNOWN.has(keyword) && !IRRELEVANT.has(keyword) && !REPLACED.includes(keyword));

  return [
    'IgnoreUnknown *',
    `HostName ${path(target.hostname)}`,
    `Port ${target.port}`,
    `User ${surroundings.expandsUser ? path(target.user) : quoteWord(target.user)}`,
    `ControlPath ${path(socket)}`,
    'ControlMaster yes',
    // ssh runs this once it has logged in and the socket listens.
    'PermitLocalCommand yes',
    'LocalCommand echo fleet-ready',
    'LogLevel INFO',
    `ConnectTimeout ${Math.ceil(target.connectTimeoutMs / 1000)}`,
    `ServerAliveInterval ${Math.ceil(keepalive.intervalMs / 1000)}`,
    `ServerAliveCountMax ${keepalive.misses}`,
    `StrictHostKeyChecking ${CHECKING[hostKeys.mode]}`,
    `UserKnownHostsFile ${files(hostKeys.userFiles, path)}`,
    `GlobalKnownHostsFile ${files(hostKeys.systemFiles, quoteWord)}`,
    // That would rewrite known_hosts whole, and could lose a line that another login is adding.
    'UpdateHostKeys no',
    hostKeyName !== hostKeys.name && `HostKeyAlias ${quoteWord(hostKeyName)}`,
    `IdentityAgent ${target.agent ? path(target.agent) : 'none'}`,
    `ForwardAgent ${forwardedAgent ? path(forwardedAgent) : 'no'}`,
    // Without any, ssh would look for its default files outside HOME.
    ...(identities.length > 0 ? identities.map(path) : ['none']).map((file) => `IdentityFile ${file}`),
    ...target.certificates.map((file) => `CertificateFile ${path(file)}`),
    'NumberOfPasswordPrompts 1',
    onlyThose && 'IdentitiesOnly yes',
    !hasAnswers && 'PasswordAuthentication no',
    !(hasAnswers && interactive) && 'KbdInteractiveAuthentication no',
    bastionSocket && 'ProxyUseFdpass no',
    proxy && `ProxyCommand ${unexpanded(proxy)}`,
    ...kept.map(
      ({ keyword, args, raw, place }) =>
        `${keyword} ${COMMANDS.has(keyword) || place === 'ssh -G' ? raw : args.map(quoteWord).join(' ')}`,
    ),
    '',
  ]
    .filter((line) => typeof line === 'string')
    .join('\n');
}

/** Should the bastion's master be gone, `ProxyCommand=false` keeps this ssh from connecting by itself. */
function forwarder(socket: string, { hostname, port }: Target): string {
  const words = [
    '-F',
    '/dev/null',
    '-o',
    'ProxyCommand=false',
    '-S',
    socket.replaceAll('%', '%%'),
    '-W',
    `[${hostname}]:${port}`,
  ];
  return `ssh ${words.map(quote).join(' ')} bastion`;
}
