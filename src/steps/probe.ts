import type { Output } from '../shell/session.js';
import { quote } from '../support/quote.js';

/** A kind of question about a host. One script answers it for many keys, since processes on the host are what costs. */
export interface ProbeKind<Answer> {
  /** Changes nothing, and is run with LC_ALL=C. */
  script(keys: string[]): string;
  /** An answer for each key, in order. It must not throw over one key: the others belong to other steps. */
  parse(output: Output, keys: string[]): Answer[];
  /** The script needs no subshell: see `Request`. */
  tidy?: boolean;
  /** The answer cannot change during a build. */
  stable?: boolean;
  /** The most keys for one script. */
  most?: number;
  /** The most output to keep, in place of the usual limit. */
  keep?: number;
}

export interface Probe<Answer> {
  kind: ProbeKind<Answer>;
  key: string;
}

/** Turns a kind into the function that makes its probes. */
export function probeFor<Answer>(kind: ProbeKind<Answer>): (key: string) => Probe<Answer> {
  return (key) => ({ kind, key });
}

/** A probe with no key. */
export function singleProbe<Answer>(
  script: string,
  parse: (output: Output) => Answer,
  { stable = false } = {},
): Probe<Answer> {
  return { kind: { script: () => script, parse: (output) => [parse(output)], stable }, key: '' };
}

/** A script that has the keys as its arguments. */
export function withKeys(script: string): (keys: string[]) => string {
  return (keys) => `set -- ${keys.map(quote).join(' ')}\n${script}`;
}

/** Who the session runs as. */
export const loginProbe: Probe<{ uid: number; name: string }> = singleProbe(
  'id',
  ({ stdout }) => {
    const [, uid = '-1', name = uid] = /^uid=(\d+)(?:\((.*?)\))?/.exec(stdout.toString()) ?? [];
    return { uid: Number(uid), name };
  },
  { stable: true },
);
