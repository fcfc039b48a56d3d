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
  /** `between` is starting, stopping, waiting to be restarted or crashed. */
  activity: 'running' | 'stopped' | 'between';
  /** Its last start ended in a failure. */
  failed: boolean;
  /** Undefined for a unit that cannot be enabled or disabled. */
  enabled: boolean | undefined;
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
    return verb === 'disable' ? sh`rc-update --all delete ${name}` : sh`rc-service ${name} ${verb}`;
  },
  sysv(verb: Verb, name: string): string {
    if (verb !== 'enable' && verb !== 'disable') {
      // service starts a daemon in a clean environment.
      return sh`if command -v service >/dev/null; then service ${name} ${verb}; else ${`/etc/init.d/${name}`} ${verb}; fi`;
    }
    return sh`if command -v update-rc.d >/dev/null; then update-rc.d ${name} defaults && update-rc.d ${name} ${verb}
      else chkconfig ${name} ${verb === 'enable' ? 'on' : 'off'}; fi`;
  },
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
  const facts = new Map([...text.matchAll(/^(\w+)=(.*)/gm)].map(([, key, value = '']) => [key, value]));
  const [active = 'inactive', file = ''] = [facts.get('ActiveState'), facts.get('UnitFileState')];
  return {
    manager,
    id: facts.get('Id') ?? name,
    exists: (facts.get('LoadState') ?? 'not-found') !== 'not-found',
    masked: facts.get('LoadState') === 'masked',
    activity: /^(active|reloading)$/.test(active)
      ? 'running'
      : /^(inactive|failed)$/.test(active)
        ? 'stopped'
        : 'between',
    failed: active === 'failed' || facts.get('SubState') === 'auto-restart',
    enabled: /^(static|indirect|generated|transient|alias)$/.test(file) ? undefined : file === 'enabled',
    stale: facts.get('NeedDaemonReload') === 'yes',
    trouble: facts.get('Trouble'),
  };
}
