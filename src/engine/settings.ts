// A run's settings, from flags or from the keys of the same names in fleet.yaml.
import { resolve } from 'node:path';
import { FleetError } from '../support/errors.js';
import { publicAddress } from '../tasks/repository/location.js';
import { amount, duration, oneOf, type Reader, readAt, userName, whole } from './readers.js';
import type { RunSettings } from './spec.js';

const text: Reader<string> = { expects: 'text', parse: (given) => given || undefined };

/** By flag: its field in RunSettings, and how it is read. */
const SETTINGS: Record<string, [keyof RunSettings, Reader<unknown> | 'switch' | 'path' | 'repository']> = {
  user: ['user', userName],
  port: ['port', whole(1, 65_535)],
  identity: ['identity', 'path'],
  jump: ['jump', text],
  'ssh-config': ['sshConfig', 'path'],
  'host-keys': ['hostKeys', oneOf('strict', 'accept-new', 'off')],
  'connect-timeout': ['connectTimeoutMs', duration],
  ssh: ['ssh', oneOf('ssh2', 'openssh')],
  sudo: ['sudo', 'switch'],
  'ask-password': ['askPassword', 'switch'],
  'ask-sudo-password': ['askSudoPassword', 'switch'],
  parallel: ['parallel', whole(1)],
  canary: ['canary', whole(1)],
  batch: ['batch', amount(1)],
  'max-failures': ['maxFailures', amount(0)],
  timeout: ['timeoutMs', duration],
  bootstrap: ['bootstrap', 'switch'],
  'bootstrap-timeout': ['bootstrapTimeoutMs', duration],
  'dry-run': ['dryRun', 'switch'],
  'fail-on-change': ['failOnChange', 'switch'],
  lock: ['lock', 'switch'],
  distributed: ['distributed', 'switch'],
  watch: ['watch', 'path'],
  config: ['config', 'path'],
  secrets: ['secrets', 'path'],
  repo: ['repo', 'repository'],
};

export const SETTING_FLAGS: string[] = Object.keys(SETTINGS);

/** In a distributed run, each worker has its own. */
export const WORKER_SETTINGS = [
  ...(['user', 'port', 'identity', 'jump', 'sshConfig', 'hostKeys', 'connectTimeoutMs', 'ssh'] as const),
  ...(['askPassword', 'askSudoPassword'] as const),
];

/** The flags of those of these settings that are given. */
export function flagsOf(settings: RunSettings, fields: readonly (keyof RunSettings)[]): string[] {
  return Object.entries(SETTINGS).flatMap(([flag, [field]]) =>
    fields.includes(field) && settings[field] ? `--${flag}` : [],
  );
}

/**
 * A setting that is not given is left out, so that it overrides nothing. Paths are made absolute, since a run may be
 * resumed from anywhere.
 * @param nameOf what a flag is called in `given`, and `placeOf` that name in an error
 */
export function readSettings(
  given: Record<string, unknown>,
  folder: string,
  nameOf: (flag: string) => string,
  placeOf: (name: string) => string,
): RunSettings {
  const entries = Object.entries(SETTINGS).flatMap(([flag, [field, kind]]) => {
    const [value, place] = [given[nameOf(flag)], placeOf(nameOf(flag))];
    if (value === undefined) return [];
    if (kind === 'switch') {
      if (typeof value === 'boolean') return [[field, value]];
      throw new FleetError('must be true or false', { place });
    }
    if (typeof value !== 'string' && typeof value !== 'number')
      throw new FleetError('must be text or a number', { place });
    if (typeof kind === 'object') return [[field, readAt(place, String(value), kind)]];
    const word = String(value);
    if (flag === 'ssh-config' && word === 'none') return [[field, word]];
    // The shell leaves `--flag=~/x` unexpanded.
    const path = word.includes('://') ? word : resolve(folder, word.replace(/^~(?=\/)/, process.env.HOME ?? '~'));
    return [[field, kind === 'path' ? path : publicAddress(path)]];
  });
  return Object.fromEntries(entries);
}
