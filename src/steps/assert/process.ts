import { posix } from 'node:path';
import { sh } from '../../support/quote.js';
import { StepFailure } from '../failure.js';
import { checkOptions, checkValue, type Fields, hostPath, is } from '../options.js';
import type { Step, StepContext, StepResult } from '../step.js';
import { ASSERT_FIELDS, type AssertOptions, assertion } from './assertion.js';

export interface AssertProcessOptions extends AssertOptions {
  /** The process must be the one whose id is in this file. */
  pidFile?: string;
  /** Find the process by its whole command line instead of its name, as for a script that an interpreter runs. */
  match?: RegExp;
}

const FIELDS: Fields<AssertProcessOptions> = { ...ASSERT_FIELDS, pidFile: is.path, match: is.regExp };
/** The kernel keeps this much of a name. */
const NAME_LENGTH = 15;

export function assertProcess(name: string, options: AssertProcessOptions = {}): Step<StepResult> {
  checkValue('the name', name, is.filled);
  checkOptions(options, FIELDS);
  const { match } = options;
  const pidFile = options.pidFile && hostPath(options.pidFile);
  const what = match ? `matches ${match}` : `is named ${name}`;
  return assertion(`assert.process ${name}`, options, async (context) => {
    let pid: string | undefined;
    if (pidFile) {
      pid = /^\s*(\d+)\s/.exec(`${(await context.inspect(sh`head -c 100 ${pidFile}`)).stdout} `)?.[1];
      if (!pid) return `${pidFile} is missing, or holds no process id`;
    }
    const found = (await processes(context, pid)).some(({ short, words }) =>
      match
        ? words.join(' ').search(match) >= 0
        : short === name.slice(0, NAME_LENGTH) || posix.basename(words[0] ?? '') === name,
    );
    if (found) return undefined;
    return pid ? `process ${pid}, from ${pidFile}, is not one that runs and ${what}` : `no running process ${what}`;
  });
}

/** Read from /proc, since ps differs between systems and is often missing. */
async function processes(context: StepContext, pid = '[0-9]*'): Promise<{ short: string; words: string[] }[]> {
  const { code, stdout } = await context.inspect(
    `[ -d /proc/self ] || exit 3\nhead -c 4096 /dev/null /proc/${pid}/stat /proc/${pid}/cmdline`,
  );
  if (code === 3) throw new StepFailure('the host has no /proc', { remedy: 'Use host.exec() with pgrep.' });
  const parts = stdout.toString().split(/\n==> \/proc\/(\d+\/\w+) <==\n/);
  const files = new Map(parts.flatMap((path, i) => (i % 2 === 1 ? [[path, parts[i + 1] ?? '']] : [])));
  return [...files].flatMap(([path, text]) => {
    const [, id, short = '', state] = /^(\d+) \((.*)\) (\S) /s.exec(text) ?? [];
    if (!path.endsWith('stat') || state === undefined || state === 'Z') return [];
    return { short, words: (files.get(`${id}/cmdline`) ?? '').replace(/\0+$/, '').split('\0') };
  });
}
