import { compact } from '../../support/quote.js';
import { linesOf } from '../../support/text.js';
import { StepFailure } from '../failure.js';
import { probeFor, withKeys } from '../probe.js';
import { checkMissingPath } from '../shell-syntax.js';
import type { StepContext } from '../step.js';
import script from './stat.sh';

/** What is at a path. A symbolic link is followed: `link` says that there was one. */
export interface PathState {
  type: 'file' | 'directory' | 'other' | 'absent';
  link: boolean;
  /** It resolves to `/`. */
  root: boolean;
  parentMissing: boolean;
  /** Set unless it is absent. */
  details?: { mode: number; uid: number; gid: number; size: number; owner: string; group: string };
}

/** Takes paths from `hostPath`. */
export const statProbe = probeFor<PathState | 'denied' | 'unsure'>({
  script: withKeys(compact(script)),
  tidy: true,
  parse({ stdout }, paths) {
    const lines = linesOf(stdout.toString());
    const flags = lines.slice(0, paths.length);
    const details = lines.slice(paths.length);
    // A file that went away between the two looks puts the details out of step.
    const inStep = flags.length === paths.length && details.length === flags.filter((f) => /[fdo]/.test(f)).length;
    let next = 0;
    return paths.map((_, i) => {
      const has = (flag: string): boolean => flags[i]?.includes(flag) ?? false;
      if (!inStep) return 'unsure';
      if (has('x')) return 'denied';
      const type = has('f') ? 'file' : has('d') ? 'directory' : has('o') ? 'other' : 'absent';
      const state = { type, link: has('l'), root: has('r'), parentMissing: has('p') } as const;
      if (type === 'absent') return state;
      const [mode = '', uid, gid, size, owner = '', group = ''] = details[next++]?.split(':') ?? [];
      const numbers = { mode: Number.parseInt(mode, 8), uid: Number(uid), gid: Number(gid), size: Number(size) };
      return { ...state, details: { ...numbers, owner, group } };
    });
  },
});

export async function statOf(context: StepContext, path: string, { removing = false } = {}): Promise<PathState> {
  const probe = statProbe(path);
  let state = await context.probe(probe);
  if (state === 'unsure') {
    const output = await context.inspect(probe.kind.script([path]));
    state = probe.kind.parse(output, [path])[0] ?? 'unsure';
    if (state === 'unsure') throw new StepFailure(`cannot look at ${path}`, { output });
  }
  if (state === 'denied') {
    throw new StepFailure(`cannot look at ${path}: permission denied`, { remedy: 'Use --sudo, or sudo: true.' });
  }
  if (state.type === 'absent' && !state.link) await checkMissingPath(context, path, { removing });
  return state;
}
