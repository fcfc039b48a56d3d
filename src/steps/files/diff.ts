import { isUtf8 } from 'node:buffer';
import { sh } from '../../support/quote.js';
import { MASK } from '../../support/secrets.js';
import type { StepContext } from '../step.js';
import { bytesOf, type Content } from './content.js';
import { foreseen } from './foreseen.js';
import type { PathState } from './stat.js';

const DIFF_LIMIT = 1024 * 1024;
const DIFF_TIME_MS = 1000;

/** Shows how a file on the host would change. With no content, it would be removed. */
export async function showFileDiff(
  context: StepContext,
  path: string,
  state: { type: string; details?: PathState['details'] },
  content: Content | undefined,
): Promise<void> {
  const planned = foreseen(context, path);
  const earlier = planned === 'absent' ? undefined : planned;
  const size = planned ? earlier?.size : state.type === 'file' ? state.details?.size : undefined;
  if (Math.max(size ?? 0, content?.size ?? 0) > DIFF_LIMIT) {
    context.showDiff(`${path}: too large for a diff (${size ?? 0} -> ${content?.size ?? 0} bytes)`);
    return;
  }
  let before = earlier && (await bytesOf(earlier));
  if (size !== undefined) before ??= (await context.inspect(sh`cat ${path}`)).stdout;
  await showDiff(context, path, before, content && (await bytesOf(content)));
}

/** Shows a unified diff. A side that is undefined is a file that does not exist. */
export async function showDiff(
  context: StepContext,
  path: string,
  before: Buffer | undefined,
  after: Buffer | undefined,
): Promise<void> {
  const sizes = `${before?.length ?? 0} -> ${after?.length ?? 0} bytes`;
  if ([before, after].some((bytes) => bytes && (bytes.includes(0) || !isUtf8(bytes)))) {
    context.showDiff(`${path}: binary content differs (${sizes})`);
    return;
  }
  const { structuredPatch } = await import('diff');
  const options = { context: 3, timeout: DIFF_TIME_MS };
  const patch = structuredPatch('', '', before?.toString() ?? '', after?.toString() ?? '', '', '', options);
  if (!patch) {
    context.showDiff(`${path}: too many changes for a diff (${sizes})`);
    return;
  }
  const lines = [`--- ${before ? path : '/dev/null'}`, `+++ ${after ? path : '/dev/null'}`];
  for (const { oldStart, oldLines, newStart, newLines, lines: body } of patch.hunks) {
    lines.push(
      `@@ -${oldLines ? oldStart : oldStart - 1},${oldLines} +${newLines ? newStart : newStart - 1},${newLines} @@`,
    );
    // What a secret replaces is most likely the old secret, which fleet does not know and so could not mask.
    const rotates = body.some((line) => line.startsWith('+') && context.secrets.mask(line) !== line);
    for (const line of body) lines.push(rotates && line.startsWith('-') ? `-${MASK}` : line);
  }
  context.showDiff(lines.join('\n'));
}
