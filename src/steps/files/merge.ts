// How a tree sync, an archive and a copy between hosts put their files in place.
import type { Output } from '../../shell/session.js';
import { compact, sh } from '../../support/quote.js';
import { linesOf, listSome } from '../../support/text.js';
import type { StepContext } from '../step.js';
import mergeScript from './merge.sh';
import rightsScript from './rights.sh';
import { WRITE_LOCK } from './write-lock.js';

/** Readies `$temp` to be unpacked in. GNU tar would cut every mode down to its default ACL, wherever the file is to go. */
export const PLAIN_TEMP = '{ ! command -v setfacl >/dev/null || setfacl -k "$temp" 2>/dev/null || :; }';

interface MergeSettings {
  /** Whom all that is written goes to, as chown takes it. */
  account?: string;
  /** The bits of its mode that a replaced file takes from the new one: of 0o100 for being executable, and the set-id bits. */
  sourceBits: number;
  /** A new thing loses the permissions that the umask withholds. A default ACL always applies. */
  masked: boolean;
  /** A symbolic link in the destination is written through, not replaced. */
  followLinks?: boolean;
}

/** Defines the shell function `merge`, and those of the write lock. */
export function mergeFunctions({ account = '', sourceBits, masked, followLinks }: MergeSettings): string {
  const flags = sh`masked=${masked ? 'yes' : ''} follow_links=${followLinks ? 'yes' : ''}`;
  return `${sh`account=${account} source_bits=${sourceBits}`} ${flags}\n${WRITE_LOCK}${compact(rightsScript + mergeScript)}`;
}

/** `merge` prints a line for each file that the login could not give back to its owner. */
export function warnOfLostOwners(context: StepContext, { stdout }: Output): void {
  const lines = linesOf(stdout.toString());
  if (lines.length > 0) context.warn(`${listSome(lines, 1)}\nUse --sudo, or sudo: true.`);
}
