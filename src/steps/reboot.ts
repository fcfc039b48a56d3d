import { setTimeout as sleep } from 'node:timers/promises';
import { LaunchError, LinkLost } from '../shell/errors.js';
import { type Duration, formatDuration, parseDuration } from '../support/duration.js';
import { messageOf } from '../support/errors.js';
import { commandFailure, StepFailure } from './failure.js';
import { checkOptions, type Fields, is } from './options.js';
import { attempts } from './poll.js';
import { loginProbe } from './probe.js';
import type { Step, StepContext, StepOptions, StepResult } from './step.js';

export interface RebootOptions extends StepOptions {
  /** How long the host may take to come back. 10 minutes unless given. */
  within?: Duration;
}

export interface RebootSteps {
  /**
   * Reboots an SSH host, and waits until it has booted anew and takes logins. The steps after it carry on there.
   *
   * @example
   * const reboot = host.handler('reboot', () => host.reboot());
   * host.package('linux-image-amd64', { state: 'latest', notify: reboot });
   */
  reboot(options?: RebootOptions): Promise<StepResult>;
}

const FIELDS: Fields<RebootOptions> = { within: is.duration };
const REFUSED_PAUSE_MS = 10_000;
const BOOT = 'cat /proc/sys/kernel/random/boot_id && { [ ! -d /run/systemd/system ] || systemctl is-system-running; }';

export function reboot(options: RebootOptions = {}): Step<StepResult> {
  checkOptions(options, FIELDS);
  const patience = parseDuration(options.within ?? '10m') ?? 0;
  return {
    title: 'reboot',
    options,
    effect: 'action',
    outOfReach: true,
    async run(context) {
      if (context.host.transport !== 'ssh') {
        const what = context.host.transport === 'local' ? 'the machine that fleet runs on' : 'a container';
        throw new StepFailure(`refusing to reboot ${what}`, { remedy: 'Leave this host out of the step.' });
      }
      const [{ uid }, before] = await Promise.all([context.probe(loginProbe), bootOf(context)]);
      if (uid !== 0) throw new StepFailure('a reboot needs root', { remedy: 'Use --sudo, or sudo: true.' });
      if (!before.id) throw new StepFailure('the host has no boot id in /proc, so a new boot could not be told');
      if (await context.change()) {
        await order(context);
        await waitForBoot(context, before.id, patience);
      }
      return { changed: true };
    },
  };
}

async function bootOf(context: StepContext): Promise<{ id: string; starting: boolean }> {
  const [id = '', state = ''] = (await context.inspect(BOOT)).stdout.toString().split('\n');
  return { id, starting: state === 'starting' || state === 'initializing' };
}

/** The reboot may well kill the command that asked for it, or the connection. */
async function order(context: StepContext): Promise<void> {
  try {
    const output = await context.execute({ command: 'reboot' }, { anyCode: true });
    if (output.code !== 0 && output.code <= 128) throw commandFailure(output, { what: 'the host refused to reboot' });
  } catch (error) {
    if (!(error instanceof LinkLost)) throw error;
  }
}

async function waitForBoot(context: StepContext, previous: string, patience: number): Promise<void> {
  const deadline = Date.now() + patience;
  let [connected, seen] = [false, 'it has not gone down'];
  context.note(`waiting up to ${formatDuration(patience)} for the host to come back`);
  for await (const _ of attempts(patience, context.signal)) {
    try {
      if (!connected) await context.reconnect(Math.max(1, deadline - Date.now()));
      const { id, starting } = await bootOf(context);
      // Until the boot is new, each look is through a new connection, since an old one may go silent.
      connected = id !== '' && id !== previous;
      if (connected && !starting) return;
    } catch (error) {
      context.signal.throwIfAborted();
      [connected, seen] = [false, messageOf(error)];
      if (error instanceof LinkLost || error instanceof LaunchError) continue;
      // pam_nologin turns logins away around a boot. Refusals are punished, so the next try is not soon.
      await sleep(Math.max(0, Math.min(REFUSED_PAUSE_MS, deadline - Date.now())), undefined, {
        signal: context.signal,
      });
    }
  }
  if (connected) return context.note('the host is back, though some of its services are still starting');
  throw new StepFailure(`the host did not come back from its reboot within ${formatDuration(patience)}: ${seen}`, {
    unknown: true,
  });
}
