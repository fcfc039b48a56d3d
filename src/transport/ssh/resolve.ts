import { availableParallelism } from 'node:os';
import { resolve } from 'node:path';
import type { InventoryHost } from '../../inventory/types.js';
import { remember } from '../../support/collections.js';
import { FleetError } from '../../support/errors.js';
import { Gate } from '../../support/waiting.js';
import type { ConnectionFlags } from '../types.js';
import { askSsh } from './config/ask-ssh.js';
import { type Destination, evaluate } from './config/evaluate.js';
import { type Config, readConfig } from './config/read.js';
import type { Settings } from './config/settings.js';
import { expandTokens } from './config/tokens.js';
import { describeTarget, expandUserAndEnv, tokensOf } from './describe.js';
import { expandHome, localAccount } from './files.js';
import { expandsUserAndEnv } from './system/program.js';
import type { Target } from './target.js';

const LONGEST_CHAIN = 10;
const HOP = /^(?:ssh:\/\/)?(?:(.+)@)?(?:\[([^\]]+)\]|([^:@/[\]]+))(?::(\d{1,5}))?$/;
/** The older way to write ProxyJump, which would otherwise cost the bastion one login per host. */
const JUMP_COMMAND = /^ssh(?: -q)?(?: (\w[\w.@-]*))?(?: -q)? -W (?:%h:%p|\[%h\]:%p)(?: -q)?(?: (\w[\w.@-]*))?$/;

/** Works out how each host is reached, from its record, then the flags, then ssh_config. */
export class Resolver {
  private readonly config: Config;
  private readonly localUser = localAccount().name;
  private readonly settings = new Map<string, Promise<Settings>>();
  private readonly bastions = new Map<string, Target>();
  private readonly processes = new Gate(availableParallelism() * 2);

  constructor(private readonly flags: ConnectionFlags) {
    this.config = readConfig(flags.sshConfig);
  }

  resolve(host: InventoryHost): Promise<Target> {
    const { user = this.flags.user, port = this.flags.port, jump = this.flags.jump } = host;
    const identity = host.identity ?? this.flags.identity;
    return this.follow({ alias: host.address, user, port, jump }, identity && resolve(expandHome(identity)), 0);
  }

  private async follow(destination: Destination, identity: string | undefined, depth: number): Promise<Target> {
    const { alias } = destination;
    for (const word of [alias, destination.user ?? '']) {
      if (/^-|\p{Cc}/u.test(word))
        throw new FleetError(`${JSON.stringify(word)} cannot be a host or a user`, { remedy: 'Check the inventory.' });
    }
    const settings = await this.settingsFor(destination);
    const tokens = tokensOf(alias, settings, this.localUser);
    const place = settings.placeOf('proxyjump');
    const jump = settings.optional('proxyjump') ?? this.jumpInCommand(settings);
    let via: Target | undefined;
    if (jump) {
      if (depth === LONGEST_CHAIN) {
        const remedy = `Give the bastion a block of its own, higher up: "Host ${alias}" with "ProxyJump none".`;
        throw new FleetError(`${alias} is reached through itself`, { place, remedy });
      }
      const id = expandTokens(jump, tokens, place);
      via = this.bastions.get(id) ?? (await this.follow(lastHop(id, place), identity, depth + 1));
      via = remember(this.bastions, id, () => via as Target);
    }
    return describeTarget({ settings, tokens, via, identity, isBastion: depth > 0, flags: this.flags });
  }

  private settingsFor(destination: Destination): Promise<Settings> {
    return remember(this.settings, JSON.stringify(destination), async () => {
      const own = evaluate(this.config, destination, this.localUser);
      const settings = own ?? (await this.processes.run('', () => askSsh(destination, this.flags.sshConfig)));
      const expandable = ['user', 'setenv'].some((keyword) => /%|\$\{/.test(settings.list(keyword)?.join() ?? ''));
      if (expandable && (own || !(await expandsUserAndEnv()))) expandUserAndEnv(destination, settings, this.localUser);
      return settings;
    });
  }

  private jumpInCommand(settings: Settings): string | undefined {
    // That inner ssh would read the usual files, not the one given.
    if (this.flags.sshConfig !== undefined) return undefined;
    const [, before, after] = JUMP_COMMAND.exec(settings.text('proxycommand') ?? '') ?? [];
    return before && after ? undefined : (before ?? after);
  }
}

/** As in ssh, the last hop of `a,b,c` is reached through `a,b`, whatever its own ProxyJump says. */
function lastHop(chain: string, place?: string): Destination {
  const hops = chain.split(',').map((hop) => hop.trim());
  const [, user, bracketed, plain, port] = HOP.exec(hops.pop() ?? '') ?? [];
  const alias = bracketed ?? plain;
  if (!alias || /\s/.test(alias) || hops.includes('') || (port && (Number(port) < 1 || Number(port) > 65_535))) {
    const remedy = 'Write [user@]host[:port], with commas between several.';
    throw new FleetError(`"${chain}" is not a list of bastions`, { place, remedy });
  }
  return { alias, user, port: port ? Number(port) : undefined, jump: hops.join(',') || undefined };
}
