import { posix } from 'node:path';
import { sh } from '../../support/quote.js';
import { StepFailure } from '../failure.js';
import { checkOptions, checkValue, type Fields, hostFile, is } from '../options.js';
import { probeFor, withKeys } from '../probe.js';
import { type Step, type StepOptions, type StepResult, stateStep } from '../step.js';
import { claimLink, claimLinkOverFile } from './claim.js';
import { checkRemovable, ensureAbsent } from './remove.js';
import { statOf, statProbe } from './stat.js';
import { restoreTarget } from './tree-links.js';

export interface LinkOptions extends StepOptions {
  /** Replace a regular file that is in the way. A directory is never replaced. */
  force?: boolean;
  /** `'absent'` removes the link, wherever it points. */
  state?: 'present' | 'absent';
}

export interface LinkSteps {
  /**
   * Makes `path` a symbolic link to `target`, which need not exist. A link that points elsewhere is replaced atomically.
   *
   * @example
   * host.link('/srv/app/current', 'releases/42');
   */
  link(path: string, target: string, options?: LinkOptions): Promise<StepResult>;
}

const FIELDS: Fields<LinkOptions> = { force: is.boolean, state: is.oneOf('present', 'absent') };

const targetProbe = probeFor<string | undefined>({
  script: withKeys(`for path; do [ ! -L "$path" ] || readlink "$path"; printf '\\0'; done`),
  tidy: true,
  parse({ stdout }, paths) {
    const targets = stdout.toString().split('\0');
    return paths.map((_, i) => targets[i]?.slice(0, -1) || undefined);
  },
});

export function link(given: string, target: string, options: LinkOptions = {}): Step<StepResult> {
  const path = hostFile(given);
  checkValue('the target', target, is.path);
  checkOptions(options, FIELDS);
  if (options.state === 'absent') checkRemovable(path);
  const step = { title: `link ${given}`, options, probes: [statProbe(path), targetProbe(path)] };
  return stateStep(step, async (context) => {
    const [state, current] = await Promise.all([statOf(context, path), context.probe(targetProbe(path))]);
    const inTheWay = !state.link && state.type !== 'absent';
    if (options.state === 'absent') {
      if (inTheWay) throw new StepFailure(`${path} is not a link`, { remedy: 'Use host.file() or host.directory().' });
      return ensureAbsent(context, path, 'file');
    }
    claimLink(context, path, target);
    if (options.force) claimLinkOverFile(context, path);
    await restoreTarget(context, path);
    if (current === target) return;
    const folder = posix.dirname(path);
    if (inTheWay && !(options.force && state.type === 'file')) {
      const remedy = state.type === 'file' ? 'To replace it, add force: true.' : 'Remove it first.';
      context.lacks(`${path} is there, but is not a link`, remedy);
    }
    if (state.parentMissing)
      context.lacks(`the directory ${folder} does not exist`, 'Make it first, with host.directory().');
    if (!(await context.change(current ? `target ${current} -> ${target}` : `new link to ${target}`))) return;
    // Moved into the folder rather than onto the name, which ln and mv would follow if it led to a directory by now.
    await context.apply(sh`fleet_temp ${folder} -d
      trap 'rm -rf "$temp"' EXIT
      ln -s -- ${target} "$temp"/${posix.basename(path)}
      mv -f "$temp"/${posix.basename(path)} ${folder}/`);
  });
}
