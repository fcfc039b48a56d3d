import { sh } from '../../support/quote.js';
import { commandFailure, StepFailure } from '../failure.js';
import { checkOptions, checkValue, type Fields, is } from '../options.js';
import { attempts } from '../poll.js';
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

type Wanted = Pick<ServiceOptions, 'state' | 'enabled'>;

const PATIENCE_MS = 5000;

const FIELDS: Fields<ServiceOptions> = {
  state: is.oneOf('started', 'stopped', 'restarted', 'reloaded'),
  enabled: is.boolean,
};

export function service(name: string, options: ServiceOptions = {}): Step<StepResult> {
  checkValue('the name', name, SERVICE_NAME);
  checkOptions(options, FIELDS);
  const { enabled, state = enabled === undefined ? 'started' : undefined } = options;
  const probes = [serviceProbe(name)];
  const step = stateStep({ title: `service ${name}`, options, probes, usesFiles: true }, async (context) => {
    if (enabled !== undefined) {
      const place = `the boot setting of the service ${name.replace(/\.service$/, '')}`;
      context.claim({ place, value: String(enabled), part: true, remedy: 'Give enabled in one step only.' });
    }
    await ensureService(context, name, { state, enabled });
  });
  // A resume skips a restart that was done, and repeats one that was under way.
  return state === 'restarted' || state === 'reloaded' ? { ...step, effect: 'action', repeatable: true } : step;
}

/** @param settleSeconds how long it must stay up after a start */
export async function ensureService(
  context: StepContext,
  name: string,
  wanted: Wanted,
  settleSeconds = 0,
): Promise<void> {
  // Unlike systemd, OpenRC refuses a command while another is under way.
  const now = await stateWhen(
    context,
    name,
    ({ manager, activity }) => manager !== 'openrc' || activity !== 'changing',
  );
  const needed = wanted.enabled === true || (wanted.state !== undefined && wanted.state !== 'stopped');
  if (needed && !now.exists) {
    return context.lacks(`the host has no service ${name}`, 'Check the name, or install its package first.');
  }
  if (needed && now.masked) return context.lacks(`${name} is masked`, `To use it: systemctl unmask ${name}`);
  if (!now.exists && now.activity === 'stopped') return context.note(`the host has no service ${name}`);
  warnOfLimits(context, name, now, wanted);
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
    // A SysV script may return before its daemon has come up or ended.
    const lags = output.code === 0 && now.manager === 'sysv';
    const after = await stateWhen(context, name, (state) => !lags || !shortfallOf(verbs, state));
    // OpenRC's start exits 1 for a service that goes on to wait.
    const succeeded = output.code === 0 || (starts && after.waiting && !now.waiting);
    const ended = starts && settleSeconds > 0 && after.activity === 'stopped';
    const shortfall = shortfallOf(verbs, after) ?? (ended && 'started, and then ended: it must stay in the foreground');
    if (succeeded && !shortfall) return;
    const journal = now.manager === 'systemd' ? await journalOf(context, now.id) : Buffer.alloc(0);
    const said = { ...output, stderr: Buffer.concat([journal, output.stderr]) };
    if (!succeeded) throw commandFailure(said, { what: `cannot ${verbs.join(' and ')} ${name}` });
    throw new StepFailure(`${name} ${shortfall}`, { output: said });
  });
}

/** The state once `ready` holds, or as it is after some seconds. */
async function stateWhen(
  context: StepContext,
  name: string,
  ready: (state: ServiceState) => boolean,
): Promise<ServiceState> {
  for await (const made of attempts(PATIENCE_MS, context.signal)) {
    // A pause makes the last answer void.
    if (made > 0) await context.pause(0);
    if (ready(await stateOf(context, name))) break;
  }
  return stateOf(context, name);
}

function warnOfLimits(context: StepContext, name: string, now: ServiceState, { state, enabled }: Wanted): void {
  if (now.activity === 'unknown' && (state === 'started' || state === 'stopped')) {
    context.warn(
      `the init script of ${name} does not tell whether it is running, so it is ${state} on every run\nGive the script a "status" action, and see that it does not exit before that.`,
    );
  }
  if (enabled !== undefined && now.exists && now.enabled === undefined && !(enabled && now.startedByOthers)) {
    context.warn(
      `enabled has no effect on ${name}: systemd starts it only for other units\nName the socket, timer or service that starts it.`,
    );
  }
}

function verbsFor(now: ServiceState, { state, enabled }: Wanted): Verb[] {
  const verbs: Verb[] = [];
  if (enabled !== undefined && now.enabled === !enabled) verbs.push(enabled ? 'enable' : 'disable');
  const action = state && actionFor(now, state);
  return action ? [...verbs, action] : verbs;
}

function actionFor({ activity, manager }: ServiceState, state: NonNullable<Wanted['state']>): Verb | undefined {
  if (state === 'stopped') return activity === 'stopped' ? undefined : 'stop';
  if (activity === 'stopped') return 'start';
  if (state === 'restarted' || activity === 'crashed') return 'restart';
  if (state === 'reloaded') return activity === 'changing' ? 'restart' : 'reload';
  // systemd's start joins a start that is under way, where a restart would begin it again.
  if (activity === 'changing') return manager === 'systemd' ? 'start' : 'restart';
  return activity === 'unknown' ? 'start' : undefined;
}

/** What the commands have failed to bring about, whatever their exit code. */
function shortfallOf(verbs: Verb[], after: ServiceState): string | undefined {
  if (verbs.includes('enable') && after.enabled === false) return 'is still not enabled';
  if (verbs.includes('disable') && after.enabled) return 'is still enabled';
  if (verbs.includes('stop') && after.activity === 'running') return 'is still running after its stop';
  if (verbs.includes('reload') && after.failed) return 'was reloaded, and then failed';
  if (!verbs.includes('start') && !verbs.includes('restart')) return undefined;
  if (after.unmetCondition) return 'was not started, since a condition in its unit does not hold';
  return after.failed ? 'started, and then failed' : undefined;
}

/** systemctl only says where to look. */
async function journalOf(context: StepContext, unit: string): Promise<Buffer> {
  return (await context.inspect(sh`journalctl -q --no-pager -o cat -n 8 --since=-1min -u ${unit}`)).stdout;
}
