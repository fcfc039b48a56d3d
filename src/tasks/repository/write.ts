import { randomBytes } from 'node:crypto';
import { link, mkdir, rename, rm, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { codeOf, FleetError, messageOf } from '../../support/errors.js';

/**
 * Writes a file so that readers see all of it or none, whatever other processes do.
 * Resolves to false if it is there already and `replace` is not set.
 */
export async function writeWhole(
  path: string,
  content: string | Buffer,
  { replace = false, folderMode = 0o777 } = {},
): Promise<boolean> {
  const temporary = join(dirname(path), `.fleet-tmp-${randomBytes(8).toString('hex')}`);
  try {
    await mkdir(dirname(path), { recursive: true, mode: folderMode });
    await writeFile(temporary, content, { flag: 'wx', flush: true });
    await (replace ? rename : link)(temporary, path);
    return true;
  } catch (error) {
    if (codeOf(error) === 'EEXIST' && (error as NodeJS.ErrnoException).syscall === 'link') return false;
    throw new FleetError(`cannot be written: ${messageOf(error).split(',')[0]}`, { place: path });
  } finally {
    await rm(temporary, { force: true }).catch(() => {});
  }
}
