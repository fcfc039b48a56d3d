import { randomBytes } from 'node:crypto';
import { sh } from '../../support/quote.js';
import { commandFailure, StepFailure } from '../failure.js';
import { checkOptions, hostPath } from '../options.js';
import { type Probe, probeFor, withKeys } from '../probe.js';
import type { Step, StepContext, StepOptions } from '../step.js';
import { bytesOf } from './content.js';
import { foreseen } from './foreseen.js';
import { type PathState, statOf, statProbe } from './stat.js';

export const READ_LIMIT = 16 * 2 ** 20;
/** Files up to here are read in a batch with other probes. */
const SMALL = 256 * 1024;
const BOUNDARY = randomBytes(16).toString('hex');

export interface ReadSteps {
  /**
   * Resolves to the text of a file on the host, read as UTF-8. The limit is 16 MiB: use `pull` for more.
   *
   * @example
   * const token = (await host.read('/var/lib/app/join-token')).trim();
   */
  read(path: string, options?: StepOptions): Promise<string>;
}

export function read(given: string, options: StepOptions = {}): Step<string> {
  const path = hostPath(given);
  checkOptions(options, {});
  return {
    title: `read ${given}`,
    options,
    effect: 'read',
    probes: readProbes(path),
    async run(context) {
      const { bytes } = await readFile(context, path);
      if (bytes) return bytes.toString();
      missingFile(context, path);
      return '';
    },
  };
}

/** Fails, unless this is a dry run in which an earlier step may yet make the file. */
export function missingFile(context: StepContext, path: string): void {
  if (!context.hypothetical) throw new StepFailure(`${path} does not exist`, { untouched: true });
  context.skip(`${path} does not exist, which the changes before it may mend`);
}

export function readProbes(path: string): Probe<unknown>[] {
  return [statProbe(path), smallFileProbe(path)];
}

/** A whole file, with no bytes if it is absent. In a dry run, as the steps before would have left it. */
export async function readFile(context: StepContext, path: string): Promise<{ state: PathState; bytes?: Buffer }> {
  const [state, small] = await Promise.all([statOf(context, path), context.probe(smallFileProbe(path))]);
  const planned = foreseen(context, path);
  if (planned === 'absent' || (!planned && state.type === 'absent')) return { state };
  if (!planned && state.type !== 'file') throw new StepFailure(`${path} is not a regular file`);
  const tooLarge = new StepFailure(`${path} is over the limit of 16 MiB`, {
    remedy: 'Use host.pull() or host.exec().',
  });
  if ((planned?.size ?? state.details?.size ?? 0) > READ_LIMIT) throw tooLarge;
  if (planned) return { state, bytes: await bytesOf(planned) };
  if (small) return { state, bytes: small };
  const output = await context.inspect(sh`head -c ${READ_LIMIT + 1} ${path}`, { keep: READ_LIMIT + 1 });
  if (output.code !== 0) throw commandFailure(output, { what: `cannot read ${path}` });
  if (output.stdout.length > READ_LIMIT) throw tooLarge;
  return { state, bytes: output.stdout };
}

const smallFileProbe = probeFor<Buffer | undefined>({
  script: withKeys(`for path; do [ -f "$path" ] && head -c ${SMALL + 1} "$path"; printf '${BOUNDARY}%03d' $?; done`),
  tidy: true,
  most: 50,
  parse({ stdout }, paths) {
    let start = 0;
    return paths.map(() => {
      const end = stdout.indexOf(BOUNDARY, start);
      if (end < 0) return undefined;
      const bytes = stdout.subarray(start, end);
      start = end + BOUNDARY.length + 3;
      return stdout.toString('latin1', start - 3, start) === '000' && bytes.length <= SMALL ? bytes : undefined;
    });
  },
});
