import { resolve } from 'node:path';
import type { Amount, RunSettings } from '../engine/spec.js';
import { MAX_TIMER_MS, parseDuration } from '../support/duration.js';
import { FleetError } from '../support/errors.js';
import { didYouMean } from '../support/suggest.js';
import { publicAddress } from '../tasks/repository/location.js';
import type { Parsed } from './flags.js';
import type { dryRunFlags, repoFlag, runFlags } from './run-flags.js';

export type RunArgs = Parsed<typeof runFlags> & Partial<Parsed<typeof dryRunFlags & typeof repoFlag>>;

/** The settings that the flags give, checked. One that is not given is left out, so that it overrides nothing. */
export function settingsOf(args: RunArgs): RunSettings {
  if (args.verbose && args.quiet) throw new FleetError('--verbose and --quiet rule each other out');
  const settings: RunSettings = {
    user: read('user', args.user ?? args.ssh_user, userName),
    port: read('port', args.port ?? args.ssh_port, whole(1, 65_535)),
    identity: path(args.identity ?? args.ssh_private_key),
    jump: args.jump,
    sshConfig: args['ssh-config'] === 'none' ? 'none' : path(args['ssh-config']),
    hostKeys: read('host-keys', args['host-keys'], oneOf('strict', 'accept-new', 'off')),
    connectTimeoutMs: read('connect-timeout', args['connect-timeout'], duration),
    ssh: read('ssh', args.ssh, oneOf('ssh2', 'openssh')),
    sudo: args.no_sudo ? false : args.sudo,
    askPassword: args['ask-password'],
    askSudoPassword: args['ask-sudo-password'],
    parallel: read('parallel', args.parallel ?? args.workers, whole(1)),
    canary: read('canary', args.canary, whole(1)),
    batch: read('batch', args.batch, amount(1)),
    maxFailures: read('max-failures', args['max-failures'], amount(0)),
    timeoutMs: read('timeout', args.timeout, duration),
    bootstrap: args.bootstrap,
    bootstrapTimeoutMs: read('bootstrap-timeout', args['bootstrap-timeout'], duration),
    dryRun: args['dry-run'] || args.dry_run || args['dry-run'],
    failOnChange: args['fail-on-change'],
    lock: args.lock,
    watch: path(args.watch),
    config: path(args.config ?? args.conf),
    secrets: path(args.secrets),
    repo: args.repo && publicAddress(args.repo),
  };
  return Object.fromEntries(Object.entries(settings).filter(([, value]) => value !== undefined));
}

export interface Reader<Value> {
  expects: string;
  parse(text: string): Value | undefined;
  choices?: string[];
}

export function read<Value>(flag: string, text: string | undefined, reader: Reader<Value>): Value | undefined {
  if (text === undefined) return undefined;
  const value = reader.parse(text.trim());
  if (value !== undefined) return value;
  throw new FleetError(`"${text}" is not ${reader.expects}`, {
    place: `--${flag}`,
    remedy: didYouMean(text, reader.choices ?? []),
  });
}

export function whole(least: number, most = 1_000_000): Reader<number> {
  return {
    expects: `a whole number from ${least} to ${most}`,
    parse: (text) => (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most ? Number(text) : undefined),
  };
}

const duration: Reader<number> = {
  expects: 'a duration such as 30, 90s or 5m, of at most 24 days',
  parse(text) {
    const ms = parseDuration(text) ?? 0;
    return ms > 0 && ms <= MAX_TIMER_MS ? ms : undefined;
  },
};

const userName: Reader<string> = {
  expects: 'a user name',
  parse: (text) => (/^[^-\s'"`$;&|<>(){}][^\s'"`;&|<>(){}]*$/.test(text) ? text : undefined),
};

function amount(least: number): Reader<Amount> {
  return {
    expects: `a number of hosts from ${least}, or a share such as 25%`,
    parse(text) {
      if (!/^\d+(\.\d+)?%$/.test(text)) return whole(least).parse(text);
      const percent = Number.parseFloat(text);
      return percent <= 100 && (percent > 0 || least === 0) ? { percent } : undefined;
    },
  };
}

function oneOf<Choice extends string>(...choices: Choice[]): Reader<Choice> {
  return {
    expects: `one of ${choices.join(', ')}`,
    choices,
    parse: (text) => choices.find((choice) => choice === text),
  };
}

/** Absolute, since a run is resumed from the folder in which it began. The shell leaves `--flag=~/x` unexpanded. */
function path(text: string | undefined): string | undefined {
  return text && resolve(text.replace(/^~(?=\/)/, process.env.HOME ?? '~'));
}
