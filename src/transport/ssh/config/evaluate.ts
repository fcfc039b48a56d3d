import { isIP } from 'node:net';
import type { Block, Config, Criterion } from './read.js';
import { Settings } from './settings.js';
import { expandTokens } from './tokens.js';

/** What ssh would be given on its command line. */
export interface Destination {
  alias: string;
  user?: string;
  port?: number;
  jump?: string;
}

/** The settings for a destination, or undefined where only `ssh -G` can tell: `Match exec`, canonical names. */
export function evaluate(config: Config, destination: Destination, localUser: string): Settings | undefined {
  if (config.foreign) return undefined;
  const { alias, user, port, jump } = destination;
  const settings = new Settings();
  if (user !== undefined) settings.set('user', user);
  if (port !== undefined) settings.set('port', String(port));
  if (jump !== undefined) settings.set('proxyjump', jump, 'jump');
  let name = alias;
  let final = false;
  let exact = true;

  const hostname = (): string =>
    final ? name : expandTokens(settings.text('hostname') ?? '%h', { h: alias }, settings.placeOf('hostname'));

  function holds({ name: criterion, test }: Criterion): boolean {
    if (criterion === 'all') return true;
    if (criterion === 'final' || criterion === 'canonical') return final;
    if (criterion === 'host') return test(hostname().toLowerCase());
    if (criterion === 'originalhost') return test(alias.toLowerCase());
    if (criterion === 'user') return test(settings.text('user') ?? localUser);
    if (criterion === 'localuser') return test(localUser);
    if (criterion === 'tagged') return test(settings.text('tag') ?? '');
    if (criterion === 'sessiontype') return test('exec');
    exact = false;
    return false;
  }

  function walk(block: Block): void {
    for (const item of block.body) {
      if (!('body' in item)) {
        // Versions of OpenSSH differ on whether `ProxyJump none` also rules out a later ProxyCommand.
        if (item.keyword === 'proxycommand' && settings.text('proxyjump') === 'none') exact = false;
        settings.add(item);
      } else if (item.host ? item.host(name) : (item.match ?? []).every((one) => holds(one) !== one.negated))
        walk(item);
    }
  }

  walk(config);
  name = hostname();
  if (!isIP(name)) name = name.toLowerCase();
  settings.set('hostname', name);
  final = true;
  if (config.twoPasses) walk(config);
  return exact && !settings.isOn('canonicalizehostname') ? settings : undefined;
}
