// The places on a host that the file steps claim.
import { posix } from 'node:path';
import type { StepContext } from '../step.js';
import type { Attributes } from './attributes.js';

const ONE_STEP = 'Set it in one step only.';

/** @param value the hash of its content, or whatever else tells it from another; undefined if the file is removed */
export function claimFile(context: StepContext, path: string, value: string | undefined): void {
  context.claim({ place: `the file ${posix.normalize(path)}`, value, part: false, mild: true, remedy: ONE_STEP });
}

export function claimLink(context: StepContext, path: string, target: string | undefined): void {
  context.claim({ place: `the link ${posix.normalize(path)}`, value: target, part: false, remedy: ONE_STEP });
  claimName(context, path, target === undefined ? undefined : 'kept');
}

/** On the next run, the step that wrote the file would write through the link. */
export function claimLinkOverFile(context: StepContext, path: string): void {
  const remedy = 'That step would also write through the link, over its target. Leave the file out of that step.';
  context.claim({ place: `the file ${posix.normalize(path)}`, value: 'a link', part: true, mild: true, remedy });
  claimFile(context, path, undefined);
}

export function claimLine(
  context: StepContext,
  path: string,
  line: string,
  state: 'kept' | 'replaced' | undefined,
): void {
  const place = `the line "${line}" in ${posix.normalize(path)}`;
  context.claim({ place, value: state, part: false, remedy: 'Set it in one step only, or narrow match.' });
}

/** A tree's `prune` removes what other steps have put in it, such as a folder of uploads. */
export function claimName(context: StepContext, path: string, state: 'kept' | 'pruned' | undefined): void {
  const remedy = 'Keep it outside the tree that is pruned, or leave prune out.';
  context.claim({ place: posix.normalize(path), value: state, part: false, mild: true, remedy });
}

/** Claims that the path is there, with these attributes. */
export function claimAttributes(context: StepContext, path: string, { owner, group, mode }: Attributes): void {
  claimName(context, path, 'kept');
  // An id and a name may be the same account.
  const nameOf = (account: Attributes['owner']): string | undefined => {
    if (String(account) === '0') return 'root';
    return /^\d*$/.test(String(account ?? '')) ? undefined : String(account);
  };
  const values = { owner: nameOf(owner), group: nameOf(group), mode: mode?.padStart(5, '0') };
  for (const [kind, value] of Object.entries(values)) {
    const place = attributeOf(kind, path);
    if (value !== undefined) context.claim({ place, value, part: false, mild: true, remedy: ONE_STEP });
  }
}

/** Whether an earlier step of this build has said who owns the path. */
export function hasClaimedOwner(context: StepContext, path: string): boolean {
  return context.isClaimed(attributeOf('owner', path));
}

function attributeOf(kind: string, path: string): string {
  return `the ${kind} of ${posix.normalize(path).replace(/(?<=.)\/$/, '')}`;
}
