import { quoteAll } from '../../support/quote.js';
import { StepFailure } from '../failure.js';
import { checkOptions, checkValue, type Fields, is } from '../options.js';
import { needingRoot } from '../root.js';
import { type Step, type StepOptions, type StepResult, stateStep } from '../step.js';
import { ACCOUNT_NAME, accountProbes, needTools, readAccounts } from './database.js';

export interface GroupOptions extends StepOptions {
  gid?: number;
  /** Take a new group's id from the range for system accounts. */
  system?: boolean;
  state?: 'present' | 'absent';
}

export interface GroupSteps {
  /**
   * Makes a group, or removes it.
   *
   * @example
   * host.group('app', { system: true });
   */
  group(name: string, options?: GroupOptions): Promise<StepResult>;
}

const FIELDS: Fields<GroupOptions> = {
  gid: { ...is.count, definite: true },
  system: is.boolean,
  state: is.oneOf('present', 'absent'),
};

export function group(name: string, options: GroupOptions = {}): Step<StepResult> {
  checkValue('the name', name, ACCOUNT_NAME);
  checkOptions(options, FIELDS);
  const { gid, system, state } = options;
  const probes = accountProbes([], [name]);
  return stateStep({ title: `group ${name}`, options, probes }, async (context) => {
    const accounts = await readAccounts(context, probes);
    const found = accounts.groups.get(name);
    const shadow = accounts.tools === 'shadow';
    const id = gid === undefined ? [] : ['-g', String(gid)];
    const run = async (summary: string, words: string[]): Promise<void> => {
      needTools(context, accounts, 'shadow', words[0] === 'groupmod' ? 'shadow' : 'busybox');
      if (await context.change(summary)) await needingRoot(context, () => context.apply(quoteAll([...words, name])));
    };
    if (state === 'absent') {
      if (found?.gid === 0) throw new StepFailure(`refusing to remove ${name}, which is root's group`);
      if (found) await run('remove', [shadow ? 'groupdel' : 'delgroup']);
    } else if (!found) {
      await run('new group', [shadow ? 'groupadd' : 'addgroup', ...(system ? [shadow ? '-r' : '-S'] : []), ...id]);
    } else if (gid !== undefined && gid !== found.gid) await run(`gid ${found.gid} -> ${gid}`, ['groupmod', ...id]);
  });
}
