// `npm run demo`: plays this folder's example in a temporary copy, which is all that it changes.
import { spawnSync } from 'node:child_process';
import { copyFileSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const BIN = fileURLToPath(new URL('../../bin/fleet.js', import.meta.url));
const folder = mkdtempSync(join(tmpdir(), 'fleet-demo-'));
const { FLEET_DATABASE_URL: _, ...inherited } = process.env;
const env = { ...inherited, FLEET_HOME: join(folder, 'state') };

process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
// Ctrl-C reaches fleet as well, whose exit status then ends the demo.
process.on('SIGINT', () => {});
for (const name of ['hosts.ts', 'fleetfile.ts', 'watch.ts']) {
  copyFileSync(new URL(name, import.meta.url), join(folder, name));
}

fleet('Tags select the hosts. All of these are this machine, in a temporary folder.', 'hosts --tags prod');
fleet('The first run sets them up, side by side.', 'run --tags prod --watch watch.ts');
fleet('The second finds nothing to do.', 'run --tags prod --watch watch.ts');
writeFileSync(join(folder, 'servers/web2/app.conf'), 'port = 80\ndatabase = db1\n');
fleet('Somebody edits a file on web2. A dry run finds it.', 'run --tags web,prod --dry-run');
fleet('Every run is on record.', 'runs');
console.log('\nThe example is in examples/demo: hosts.ts, fleetfile.ts and watch.ts.');

function fleet(story, command) {
  console.log(`\n${styled(2, `# ${story}`)}\n${styled(1, `$ fleet ${command}`)}`);
  const { status } = spawnSync(process.execPath, [BIN, ...command.split(' ')], { cwd: folder, env, stdio: 'inherit' });
  if (status !== 0) process.exit(status ?? 130);
}

function styled(code, text) {
  return process.stdout.isTTY && !process.env.NO_COLOR ? `\x1b[${code}m${text}\x1b[0m` : text;
}
