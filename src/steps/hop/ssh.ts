import { commandScript } from '../../shell/command.js';
import { type ExecResult, notRun, runCommand } from '../exec.js';
import { StepFailure } from '../failure.js';
import { checkOptions, checkValue, type Fields, hostPath, is } from '../options.js';
import type { Step, StepOptions } from '../step.js';
import { existsThere, HOP_FIELDS, type HopOptions, hopCommand, remedyFor } from './client.js';

export interface SshOptions extends StepOptions, HopOptions {
  /** Do not run if this path exists on the third machine. */
  creates?: string;
  /** Resolve with the exit code, whatever it is. ssh's own failures are 255. */
  allowFailure?: boolean;
  /** The command changes nothing: it never counts as changed, and runs in a dry run and again on resume. */
  readOnly?: boolean;
}

export interface SshSteps {
  /**
   * Has the host run a command on a third machine, with its own ssh and keys. For a host of the inventory, use `run.on`.
   *
   * @example
   * host.ssh('mkdir /backups/web1', { host: 'vault.internal', user: 'backup', creates: '/backups/web1' });
   */
  ssh(command: string | string[], options: SshOptions): Promise<ExecResult>;
}

const FIELDS: Fields<SshOptions> = { ...HOP_FIELDS, creates: is.path, allowFailure: is.boolean, readOnly: is.boolean };
/** ssh exits 255 over any trouble of its own. With these, it had not logged in yet. */
const NEVER_IN =
  /^(ssh: (connect to|Could not resolve)|Host key verification failed|\S+: Permission denied \(|kex_exchange_id)/m;

export function ssh(command: string | string[], options: SshOptions): Step<ExecResult> {
  checkValue('the command', command, is.command);
  checkOptions(options, FIELDS);
  checkValue('host', options.host, FIELDS.host);
  const creates = options.creates && hostPath(options.creates);
  const guarded = creates !== undefined;
  // On stdin, so that no login shell reads it and no process has it for an argument.
  const stdin = Buffer.from(`{ ${commandScript({ command })}\n}\n`);
  return {
    title: `ssh ${options.host} ${[command].flat().join(' ')}`,
    options,
    effect: options.readOnly ? 'read' : 'action',
    repeatable: guarded,
    outOfReach: !options.readOnly,
    async run(context) {
      if (creates && (await existsThere(context, options, creates))) return notRun();
      const client = { command: `${hopCommand(options, context.dryRun)} sh`, stdin };
      return runCommand(context, client, { ...options, guarded }).catch((error) => {
        if (!(error instanceof StepFailure && error.details.output)) throw error;
        const { output } = error.details;
        const unknown = !options.readOnly && output.code === 255 && !NEVER_IN.test(output.stderr.toString());
        throw new StepFailure(error.reason, { output, unknown, untouched: !unknown, remedy: remedyFor(output) });
      });
    },
  };
}
