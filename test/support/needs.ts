import { existsSync } from 'node:fs';
import { join } from 'node:path';

const FOLDERS = [...(process.env.PATH ?? '').split(':'), '/usr/sbin', '/sbin'];

/**
 * Whether this machine has what a suite needs: `{ program: 'Debian package' }`, and maybe root.
 * If not, says how to get it; with FLEET_TEST_NO_SKIP set, fails instead.
 */
export function has(suite, programs, { root = false } = {}) {
  const missing = Object.keys(programs).filter((name) => !FOLDERS.some((folder) => existsSync(join(folder, name))));
  const wants = [
    missing.length > 0 && `apt-get install ${[...new Set(missing.map((name) => programs[name]))].join(' ')}`,
    root && process.getuid() !== 0 && 'run the tests as root',
  ].filter(Boolean);
  if (wants.length === 0) return true;
  const message = `${suite}: skipped. To run it: ${wants.join(', and ')}.`;
  if (process.env.FLEET_TEST_NO_SKIP) throw new Error(message);
  process.stderr.write(`${message}\n`);
  return false;
}
