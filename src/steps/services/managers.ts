// The service managers: how to ask each about a service, and the commands that change one.
import { compact, sh } from '../../support/quote.js';
import { StepFailure } from '../failure.js';
import { type Field, is } from '../options.js';
import { probeFor, withKeys } from '../probe.js';
import type { StepContext } from '../step.js';
import script from './status.sh';

export type Verb = 'start' | 'stop' | 'restart' | 'reload' | 'enable' | 'disable';

export interface ServiceState {
  manager: keyof typeof COMMANDS;
  /** Its own name, if it was asked for by an alias. */
  id: string;
  exists: boolean;
  masked: boolean;
  /** `changing` is starting, stopping or waiting to be restarted. `unknown` is an init script that cannot tell. */
  activity: 'running' | 'stopped' | 'changing' | 'crashed' | 'unknown';
  /** OpenRC has started it, and it waits for something such as a link. */
  waiting: boolean;
  /** systemd has passed over its last start, since a condition in its unit does not hold. */
  unmetCondition: boolean;
  /** The file from which systemd has loaded it. */
  unitFile?: string;
  /** Its last start ended in a failure. */
  failed: boolean;
  /** Undefined for a unit that cannot be enabled or disabled. */
  enabled: boolean | undefined;
  /** Another systemd unit brings it up. */
  startedByOthers: boolean;
  /** Its unit file is newer than what systemd has loaded. */
  stale: boolean;
  trouble?: string;
}

export const SERVICE_NAME: Field = {
  schema: is.matching(/^\w[\w@.:\\-]*$/),
  expects: "a service's name",
  definite: true,
};

export const COMMANDS = {
  systemd: (verb: Verb, name: string): string => sh`systemctl --no-ask-password ${verb} ${name}`,
  openrc(verb: Verb, name: string): string {
    if (verb === 'enable') return sh`rc-update add ${name} default`;
    if (verb !== 'disable') return sh`rc-service ${name} ${verb}`;
    // With --all, it exits 1 for each runlevel that lacks the service.
    return sh`for link in /etc/runlevels/*/${name}; do
      level=\${link%/*}; [ ! -e "$link" ] || rc-update delete ${name} "\${level##*/}" || exit
    done`;
  },
  sysv(verb: Verb, name: string): string {
    if (verb !== 'enable' && verb !== 'disable') {
      const file = `/etc/init.d/${name}`;
      const word = `(^|[^[:alnum:]_-])${verb}($|[^[:alnum:]_-])`;
      // Some scripts exit 0 for a verb that they lack. service starts a daemon in a clean environment.
      return sh`if ! grep -v '^[[:space:]]*#' ${file} | grep -Eq ${word} && ${file} no-such-verb >/dev/null 2>&1; then
        echo ${`${file} has no "${verb}"`} >&2; false
      elif command -v service >/dev/null; then service ${name} ${verb}; else ${file} ${verb}; fi`;
    }
    return sh`if command -v update-rc.d >/dev/null; then update-rc.d ${name} defaults && update-rc.d ${name} ${verb}
      else chkconfig ${name} ${verb === 'enable' ? 'on' : 'off'}; fi`;
  },
};

const ACTIVITIES: Record<string, ServiceState['activity']> = {
  active: 'running',
  reloading: 'running',
  inactive: 'stopped',
  failed: 'stopped',
  crashed: 'crashed',
  unknown: 'unknown',
};

export const serviceProbe = probeFor<ServiceState>({
  script: withKeys(compact(script)),
  parse({ stdout }, names) {
    const [manager = '', ...blocks] = stdout.toString().split(/^=\n/m);
    return names.map((name, i) => parseState(manager.trim() as ServiceState['manager'], name, blocks[i] ?? ''));
  },
});

export async function stateOf(context: StepContext, name: string): Promise<ServiceState> {
  const state = await context.probe(serviceProbe(name));
  if (state.trouble) throw new StepFailure(`cannot ask systemd about ${name}: ${state.trouble}`);
  return state;
}

function parseState(manager: ServiceState['manager'], name: string, text: string): ServiceState {
  const facts = new Map([...text.matchAll(/^(\w+)=(.*)/gm)].map(([, key = '', value = '']) => [key, value]));
  const [active = 'inactive', file = ''] = [facts.get('ActiveState'), facts.get('UnitFileState')];
  return {
    manager,
    id: facts.get('Id') ?? name,
    exists: (facts.get('LoadState') ?? 'not-found') !== 'not-found',
    masked: facts.get('LoadState') === 'masked',
    activity: ACTIVITIES[active] ?? 'changing',
    waiting: manager === 'openrc' && facts.get('SubState') === 'waiting',
    unmetCondition: active === 'inactive' && hasUnmetCondition(facts),
    unitFile: facts.get('FragmentPath') || undefined,
    failed: active === 'failed' || active === 'crashed' || facts.get('SubState') === 'auto-restart',
    enabled: /^(static|indirect|generated|transient|alias)$/.test(file) ? undefined : file === 'enabled',
    startedByOthers: ['WantedBy', 'RequiredBy', 'TriggeredBy'].some((key) => facts.get(key)),
    stale: facts.get('NeedDaemonReload') === 'yes',
    trouble: facts.get('Trouble'),
  };
}

function hasUnmetCondition(facts: Map<string, string>): boolean {
  if (facts.get('ConditionTimestampMonotonic') !== '0') {
    return facts.get('ConditionResult') === 'no' || facts.get('Result') === 'exec-condition';
  }
  // systemd forgets an inactive unit that nothing refers to, and then says "no" whatever happened. A job is meant to end.
  const isJob = facts.get('Type') === 'oneshot' && facts.get('RemainAfterExit') === 'no';
  return facts.has('Conditional') && !isJob;
}
