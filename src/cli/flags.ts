import type { InferredOptionTypes, Options } from 'yargs';
import { FleetError } from '../support/errors.js';

/** The parsed form of a set of flags. */
export type Parsed<Flags extends Record<string, Options>> = InferredOptionTypes<Flags>;

/** A flag with one value. Given twice it is an error, since either guess could be the wrong one. */
export function textFlag(name: string, describe: string, group?: string) {
  const coerce = (value: string | string[]): string => {
    if (Array.isArray(value)) throw new FleetError('was given more than once', { place: `--${name}` });
    if (value === '') throw new FleetError('is empty', { place: `--${name}`, remedy: 'Is a shell variable unset?' });
    return value;
  };
  return { type: 'string', requiresArg: true, describe, group, coerce } as const;
}

/** A flag that may be repeated. */
export function listFlag(describe: string, group?: string) {
  const coerce = (value: string | string[]): string[] => [value].flat();
  return { type: 'string', requiresArg: true, describe, group, coerce } as const;
}

export function switchFlag(describe: string, group?: string) {
  return { type: 'boolean', describe, group } as const;
}

/** A flag that `--help` leaves out: Sparrowdo's name for one of fleet's. */
export function hidden<Flag extends Options>(flag: Flag): Flag {
  return { ...flag, hidden: true, group: undefined };
}

export const jsonFlag = { json: switchFlag('Print one JSON document, and all else on stderr', 'Output:') };

export const projectsFlag = { config: textFlag('config', 'The file of projects (default: fleet.yaml)') };

export const selectionFlags = {
  hosts: listFlag('A file, a folder, - for stdin, or web1,docker:app; repeatable (default: hosts.ts)', 'Selection:'),
  tags: listFlag('A tag expression, such as database,prod or "web* and zone==eu-*"', 'Selection:'),
  limit: listFlag('Only hosts whose name matches this glob; !glob leaves hosts out', 'Selection:'),
  set: listFlag('Set the tag NAME=VALUE on the selected hosts; repeatable', 'Selection:'),
  private: switchFlag('Prefer private addresses from Terraform', 'Selection:'),
  host: hidden(listFlag('Same as --hosts')),
  localhost: hidden(switchFlag('Same as --hosts localhost')),
  docker: hidden(listFlag('Same as --hosts docker:NAME')),
};
