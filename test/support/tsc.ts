import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { REPO } from './project.js';

/** What the compiler says of the project in `dir`: nothing if it is sound. */
export function typeErrors(dir) {
  const tsc = [join(REPO, 'node_modules/typescript/bin/tsc'), '--pretty', 'false'];
  const { stdout, stderr } = spawnSync(process.execPath, tsc, { cwd: dir, encoding: 'utf8' });
  return stdout + stderr;
}
