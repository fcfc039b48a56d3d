import { sh } from '../../support/quote.js';
import { commandFailure, StepFailure } from '../failure.js';
import { checkOptions, checkValue, type Fields, is } from '../options.js';
import { needingRoot } from '../root.js';
import { type Step, type StepContext, type StepOptions, type StepResult, stateStep } from '../step.js';
import { COMMANDS, SERVICE_NAME, type ServiceState, serviceProbe, stateOf, type Verb } from './managers.js';

export interface ServiceOptions extends StepOptions {
  /** `'started'` unless this or `enabled` is given. `'restarted'` and `'reloaded'` act every time, and start it if need be. */
  state?: 'started' | 'stopped' | 'restarted' | 'reloaded';
  /** Whether it starts at boot. Left out, that is kept as it is. */
  enabled?: boolean;
}

export interface ServiceSteps {
  /**
   * Starts, stops, restarts, reloads, enables or disables a service under systemd, OpenRC or SysV init.
   *
   * @example
   * host.service('nginx', { state: 'started', enabled: true });
   */
  service(name: string, options?: ServiceOptions): Promise<StepResult>;
}

const FIELDS: Fields<ServiceOptions> = {
  state: is.oneOf('started', 'stopped', 'restarted', 'reloaded'),
  enabled: is.boolean,
};

export function service(name: string, options: ServiceOptions = {}): Step<StepResult> {
  checkValue('the name', name, SERVICE_NAME);
  checkOptions(options, FIELDS);
  const { enabled, state = enabled === undefined ? 'started' : undefined } = options;
  const step = stateStep({ title: `service ${name}`, options, probes: [serviceProbe(name)] }, (context) =>
    ensureService(context, name, { state, enabled }),
  );
  // A resume skips a restart that was done, and repeats one that was under way.
  return state === 'restarted' || state === 'reloaded' ? { ...step, effect: 'action', repeatable: true } : step;
}

/** @param settleSeconds how long it must stay up after a start */
export async function ensureService(
  context: StepContext,
  name: string,
  wanted: Pick<ServiceOptions, 'state' | 'enabled'>,
  settleSeconds = 0,
): Promise<void> {
  const now = await stateOf(context, name);
  const needed = wanted.enabled === true || (wanted.state !== undefined && wanted.state !== 'stopped');
  if (needed && !now.exists) {
    return context.lacks(`the host has no service ${name}`, 'Check the name, or install its package first.');
  }
  if (needed && now.masked) return context.lacks(`${name} is masked`, `To use it: systemctl unmask ${name}`);
  if (!now.exists && now.activity === 'stopped') return context.note(`the host has no service ${name}`);
  const verbs = verbsFor(now, wanted);
  if (verbs.length === 0 || !(await context.change(verbs.join(', ')))) return;
  const starts = verbs.some((verb) => verb === 'start' || verb === 'restart');
  const commands = [
    ...(now.stale ? ['systemctl --no-ask-password daemon-reload'] : []),
    ...verbs.map((verb) => COMMANDS[now.manager](verb, now.id)),
    ...(starts && settleSeconds > 0 ? [`sleep ${settleSeconds}`] : []),
  ];
  await needingRoot(context, async () => {
    const output = await context.execute({ command: commands.join(' &&\n') }, { anyCode: true });
    if (output.code === 0 && !(starts && (await stateOf(context, name)).failed)) return;
    const journal = now.manager === 'systemd' ? await journalOf(context, now.id) : Buffer.alloc(0);
    const said = { ...output, stderr: Buffer.concat([journal, output.stderr]) };
    if (output.code !== 0) throw commandFailure(said, { what: `cannot ${verbs.join(' and ')} ${name}` });
    throw new StepFailure(`${name} started, and then failed`, { output: said });
  });
}

function verbsFor(now: ServiceState, { state, enabled }: Pick<ServiceOptions, 'state' | 'enabled'>): Verb[] {
  const verbs: Verb[] = [];
  if (enabled !== undefined && now.enabled === !enabled) verbs.push(enabled ? 'enable' : 'disable');
  if (state === undefined) return verbs;
  if (state === 'stopped') return now.activity === 'stopped' ? verbs : [...verbs, 'stop'];
  if (now.activity === 'stopped') return [...verbs, 'start'];
  // systemd's start joins a start that is under way, where a restart would begin it again.
  if (now.activity === 'between' && state === 'started' && now.manager === 'systemd') return [...verbs, 'start'];
  if (now.activity === 'between' || state === 'restarted') return [...verbs, 'restart'];
  return state === 'reloaded' ? [...verbs, 'reload'] : verbs;
}

/** systemctl only says where to look. */
async function journalOf(context: StepContext, unit: string): Promise<Buffer> {
  return (await context.inspect(sh`journalctl -q --no-pager -o cat -n 8 --since=-1min -u ${unit}`)).stdout;
}
