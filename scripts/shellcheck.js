// Runs shellcheck on every shell file in the repository.
import { execFileSync, spawnSync } from 'node:child_process';

const files = execFileSync('git', ['ls-files', '*.sh', '*.bash', '.ci/run'], { encoding: 'utf8' }).split('\n');
const { error, status } = spawnSync('shellcheck', files.filter(Boolean), { stdio: 'inherit' });
if (error) console.error('shellcheck is missing. On Debian: apt-get install shellcheck');
process.exitCode = status ?? 1;
