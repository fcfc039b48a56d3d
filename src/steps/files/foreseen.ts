// In a dry run: what earlier steps would have put in files, so that later ones build on it.
import { posix } from 'node:path';
import type { StepContext } from '../step.js';
import type { Content } from './content.js';

type Foreseen = Map<string, Content | 'absent'>;

/** Undefined when no step would have touched the file. */
export function foreseen(context: StepContext, path: string): Content | 'absent' | undefined {
  if (!context.dryRun) return undefined;
  const files = filesOf(context);
  const plain = posix.normalize(path);
  if (files.has(plain)) return files.get(plain);
  for (let at = plain; at !== posix.dirname(at); at = posix.dirname(at)) {
    if (files.get(at) === 'absent') return 'absent';
  }
  return undefined;
}

export function foresee(context: StepContext, path: string, content: Content | 'absent'): void {
  if (!context.dryRun) return;
  const files = filesOf(context);
  const plain = posix.normalize(path);
  if (content === 'absent') for (const known of files.keys()) if (known.startsWith(`${plain}/`)) files.delete(known);
  files.set(plain, content);
}

function filesOf({ memory }: StepContext): Foreseen {
  if (!memory.has('files')) memory.set('files', new Map());
  return memory.get('files') as Foreseen;
}
