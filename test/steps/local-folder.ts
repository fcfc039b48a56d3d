import { execFileSync } from 'node:child_process';
import { mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll } from 'vitest';

const root = realpathSync(mkdtempSync(join(tmpdir(), 'fleet-source-')));
afterAll(() => rmSync(root, { recursive: true, force: true }));

/** A new folder on the controller, which a script fills. */
export function localFolder(script = '') {
  const dir = mkdtempSync(join(root, 'f'));
  execFileSync('sh', ['-ec', `umask 022\n${script}`], { cwd: dir, stdio: 'pipe' });
  return dir;
}

export const ODD_NAMES = [
  'two words',
  `it's "quoted"`,
  '$(touch pwned);`touch pwned`',
  'new\nline',
  'ends\n',
  '-rf',
  'back\\slash %s',
  '*',
  'ünï ✓',
];
