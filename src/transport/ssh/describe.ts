import { createHash } from 'node:crypto';
import { hostname as localHostname } from 'node:os';
import { resolve } from 'node:path';
import { FleetError } from '../../support/errors.js';
import { isPublic } from '../local.js';
import type { ConnectionFlags } from '../types.js';
import type { Destination } from './config/evaluate.js';
import type { Settings } from './config/settings.js';
import { expandIfTokens, expandTokens, type Tokens } from './config/tokens.js';
import { expandHome, home } from './files.js';
import { matcherOf } from './patterns.js';
import { type HostKeyPolicy, type IdentityFile, ROUTED, type Target } from './target.js';

const DEFAULT_KEYS = ['rsa', 'ecdsa', 'ecdsa_sk', 'ed25519', 'ed25519_sk'].map((type) => `~/.ssh/id_${type}`);
const CONNECT_TIMEOUT_MS = 20_000;
/** Silence is noticed after the interval times one more than the misses: 28 s. */
const KEEPALIVE = { intervalMs: 7000, misses: 3 };

type HostTokens = Tokens & Record<'h' | 'n' | 'p' | 'r', string>;

interface Facts {
  settings: Settings;
  tokens: HostTokens;
  via?: Target;
  /** From the host record or --identity. */
  identity?: string;
  isBastion: boolean;
  flags: ConnectionFlags;
}

/** Turns ssh_config's words into a Target, with fleet's defaults. */
export function describeTarget(facts: Facts): Target {
  const { settings, tokens, via, isBastion, flags } = facts;
  const proxyCommand = via ? undefined : proxyCommandOf(facts);
  const agent = socketOf(facts, 'identityagent');
  const forwards = settings.isOn('forwardagent') && !isBastion;
  const forwardsOther = forwards && !/^(yes|true)$/i.test(settings.text('forwardagent') ?? '');
  return {
    alias: tokens.n,
    hostname: tokens.h,
    port: Number(tokens.p),
    user: tokens.r,
    via,
    proxyCommand,
    endpoint: `${via ? `${via.endpoint}/` : ''}${tokens.h}:${tokens.p}${proxyCommand ? ` ${proxyCommand}` : ''}`,
    isBastion,
    identities: identitiesOf(facts),
    certificates: pathsOf(facts, 'certificatefile'),
    agent,
    forwardedAgent: forwardsOther ? socketOf(facts, 'forwardagent') : forwards ? agent : undefined,
    hostKeys: policyOf(facts),
    connectTimeoutMs: flags.connectTimeoutMs || (settings.time('connecttimeout') ?? CONNECT_TIMEOUT_MS),
    keepalive: {
      intervalMs: settings.time('serveraliveinterval') ?? KEEPALIVE.intervalMs,
      misses: Math.max(1, Number(settings.text('serveralivecountmax') ?? KEEPALIVE.misses)),
    },
    env: environmentOf(settings),
    settings,
  };
}

export function tokensOf(alias: string, settings: Settings, localUser: string): HostTokens {
  const l = localHostname();
  const h = settings.text('hostname') ?? alias;
  const p = String(Number(settings.text('port')) || 22);
  const r = settings.text('user') ?? localUser;
  const j = settings.optional('proxyjump') ?? '';
  const k = settings.text('hostkeyalias')?.toLowerCase() ?? alias;
  const C = createHash('sha1').update(`${l}${h}${p}${r}${j}`).digest('hex');
  const i = String(process.getuid?.() ?? 0);
  return { C, d: home(), h, i, j, k, L: l.split('.')[0] ?? l, l, n: alias, p, r, u: localUser };
}

/** Expands `User` and `SetEnv` in place. A user from the inventory or a flag is as it was given. */
export function expandUserAndEnv({ alias, user }: Destination, settings: Settings, localUser: string): void {
  const configured = user === undefined ? settings.text('user') : undefined;
  if (configured !== undefined) {
    const place = settings.placeOf('user');
    const { r, C, ...tokens } = tokensOf(alias, settings, localUser);
    const expanded = expandIfTokens(configured, tokens, place);
    if (expanded !== configured && /^(-|$)|\p{Cc}/u.test(expanded))
      throw new FleetError(`User comes to ${JSON.stringify(expanded)}`, { place, remedy: 'Check its variables.' });
    settings.set('user', expanded, place);
  }
  const [line] = settings.lines.get('setenv') ?? [];
  if (!line) return;
  const tokens = tokensOf(alias, settings, localUser);
  const args = line.args.map((pair) => pair.replace(/(?<==).*/s, (value) => expandIfTokens(value, tokens, line.place)));
  settings.lines.set('setenv', [{ ...line, args }]);
}

function pathsOf({ settings, tokens }: Facts, keyword: string, defaults: string[] = []): string[] {
  const paths = (settings.list(keyword) ?? defaults).filter((path) => path.toLowerCase() !== 'none');
  const expand = (path: string): string => expandHome(expandTokens(path, tokens, settings.placeOf(keyword), true));
  return [...new Set(paths.map((path) => resolve(expand(path))))];
}

function identitiesOf(facts: Facts): IdentityFile[] {
  const { settings, identity, isBastion } = facts;
  // `ssh -G` lists the default files as if they had been asked for.
  const chosen = settings.lines.has('identityfile') && !settings.list('identityfile')?.includes('~/.ssh/id_ecdsa_sk');
  const files = pathsOf(facts, 'identityfile', DEFAULT_KEYS).map((path) => ({ path, chosen }));
  if (!identity) return files;
  const others = files.filter(({ path }) => path !== identity);
  // A host's key is worth trying on its bastion too, after the bastion's own.
  if (isBastion && chosen) return [...others, { path: identity, chosen: true }];
  return [{ path: identity, chosen: true }, ...(chosen || isBastion ? others : [])];
}

function socketOf(facts: Facts, keyword: string): string | undefined {
  const value = facts.settings.text(keyword) ?? 'SSH_AUTH_SOCK';
  const variable = value === 'SSH_AUTH_SOCK' ? value : /^\$(\w+)$/.exec(value)?.[1];
  return variable ? process.env[variable] || undefined : pathsOf(facts, keyword)[0];
}

function proxyCommandOf({ settings, tokens }: Facts): string | undefined {
  const command = settings.optional('proxycommand');
  if (!command) return undefined;
  const place = settings.placeOf('proxycommand');
  // A token may stand inside the user's own quotes, so it cannot be quoted: it has to be harmless as it is.
  for (const [, token = ''] of command.matchAll(/%(.)/g)) {
    if ('hknr'.includes(token) && /[^\p{L}\p{N}_.:@%+=/-]/u.test(tokens[token] ?? '')) {
      const cause = `${JSON.stringify(tokens[token])} cannot go into a ProxyCommand, as the shell would interpret it`;
      throw new FleetError(cause, { place, remedy: 'Check the host and its user in the inventory.' });
    }
  }
  return expandTokens(command, tokens, place);
}

function policyOf(facts: Facts): HostKeyPolicy {
  const { settings, tokens, via, flags } = facts;
  const alias = settings.text('hostkeyalias')?.toLowerCase();
  const name = alias ?? (tokens.p === '22' ? tokens.h : `[${tokens.h}]:${tokens.p}`);
  const strict = /^(yes|true)$/i.test(settings.text('stricthostkeychecking') ?? '');
  const configured = strict ? 'strict' : settings.isOn('stricthostkeychecking', true) ? 'accept-new' : 'lenient';
  const exempt =
    settings.isOn('nohostauthenticationforlocalhost') && !via && /^(localhost|::1|127[.\d]+)$/.test(tokens.h);
  const files = (keyword: string, stem: string): string[] =>
    pathsOf(facts, keyword, [stem, `${stem}2`]).filter((path) => path !== '/dev/null');
  return {
    mode: flags.hostKeys ?? (exempt ? 'off' : configured),
    name,
    routedName: via && !alias ? `${ROUTED}${routeOf(via)}/${name}`.toLowerCase() : undefined,
    bareName: alias || tokens.p === '22' ? undefined : tokens.h,
    userFiles: files('userknownhostsfile', '~/.ssh/known_hosts'),
    systemFiles: files('globalknownhostsfile', '/etc/ssh/ssh_known_hosts'),
    hash: settings.isOn('hashknownhosts'),
  };
}

function routeOf({ via, hostname, port }: Target): string {
  return `${via ? `${routeOf(via)}/` : ''}${hostname}:${port}`;
}

function environmentOf(settings: Settings): Record<string, string> {
  let patterns: string[] = [];
  for (const word of settings.list('sendenv') ?? []) {
    if (word.startsWith('-')) patterns = patterns.filter((pattern) => !matcherOf([word.slice(1)])(pattern));
    else patterns.push(word);
  }
  const sent = patterns.length > 0 ? Object.keys(process.env).filter(matcherOf(patterns)).filter(isPublic) : [];
  const set = (settings.list('setenv') ?? [])
    .map((pair) => pair.split(/=(.*)/s, 2))
    .filter((pair) => pair.length === 2);
  return Object.fromEntries([...sent.map((name) => [name, process.env[name]]), ...set.reverse()]);
}
