// Builds for `npm install`, `npm link` and `npm pack`, and in the clone that npm makes of a git URL.
import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';

const { _PACOTE_NO_PREPARE_: inNpmsClone, npm_config_global: global, npm_config_install_links: copies } = process.env;

// npm passes --global on to the install in its clone, which therefore links the clone, and installs nothing in it.
if (inNpmsClone && global === 'true' && copies !== 'true') {
  console.error('Add --install-links: without it, npm would link fleet to a clone that it then deletes.');
  process.exit(1);
}
if (!existsSync('node_modules')) {
  const here = ['--global=false', '--location=project', '--prefix=.', '--no-dry-run'];
  // Building needs nothing compiled, and npm's clone is used for nothing else.
  const flags = [...here, '--include=dev', ...(inNpmsClone ? ['--ignore-scripts'] : [])];
  // --allow-scripts is for the global install, and an error in any other.
  const env = { ...process.env, npm_config_allow_scripts: undefined };
  execFileSync('npm', ['ci', ...flags], { env, stdio: ['ignore', 2, 2] });
}
await import('./build.js');
