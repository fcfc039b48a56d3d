import { type Reader, readAt } from '../engine/readers.js';
import { readSettings } from '../engine/settings.js';
import type { RunSettings } from '../engine/spec.js';
import { FleetError } from '../support/errors.js';
import type { Parsed } from './flags.js';
import type { dryRunFlags, repoFlag, runFlags } from './run-flags.js';

export { type Reader, whole } from '../engine/readers.js';

export type RunArgs = Parsed<typeof runFlags> & Partial<Parsed<typeof dryRunFlags & typeof repoFlag>>;

/** The settings that the flags give, checked. */
export function settingsOf(args: Partial<RunArgs>): RunSettings {
  if (args.verbose && args.quiet) throw new FleetError('--verbose and --quiet rule each other out');
  const aliased = {
    user: args.user ?? args.ssh_user,
    port: args.port ?? args.ssh_port,
    identity: args.identity ?? args.ssh_private_key,
    sudo: args.no_sudo ? false : args.sudo,
    parallel: args.parallel ?? args.workers,
    'dry-run': args.dry_run || args['dry-run'],
    config: args.config ?? args.conf,
  };
  return readSettings(
    { ...args, ...aliased },
    process.cwd(),
    (flag) => flag,
    (flag) => `--${flag}`,
  );
}

export function read<Value>(flag: string, text: string | undefined, reader: Reader<Value>): Value | undefined {
  return readAt(`--${flag}`, text, reader);
}
