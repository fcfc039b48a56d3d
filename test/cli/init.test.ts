import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { project, REPO } from '../support/project.js';
import { typeErrors } from '../support/tsc.js';

const FILES = ['fleetfile.ts', 'hosts.ts', 'tsconfig.json', 'watch.ts'];

test('the commands that init names run at once, and change nothing', async () => {
  const { fleet, path, dir, env } = project({ 'bin/fleet': `#!/bin/sh\nexec "$NODE" "$BIN" "$@"` });
  const { stdout, code } = await fleet(['init', "it's new/infra"]);
  expect([code, readdirSync(path("it's new/infra"))]).toEqual([0, FILES]);
  const tools = { NODE: process.env.FLEET_TEST_NODE ?? process.execPath, BIN: join(REPO, 'bin/fleet.js') };
  const options = { cwd: dir, env: { ...env, ...tools, PATH: `${path('bin')}:${env.PATH}` }, encoding: 'utf8' };
  const shown = execFileSync('sh', ['-ec', stdout.split('Next:')[1]], options);
  expect(shown).toMatch(/^localhost +localhost +local, greeting=hello$/m);
  expect(shown).toMatch(/^localhost: ok, 0 changed \{ system: '\w+, \d+ CPUs' \}$/m);
  expect((await fleet(['logs'])).stdout).toContain('hello from localhost');
  expect(readdirSync(path("it's new/infra"))).toEqual(FILES);
});

test('with no node_modules, the files type-check, as do the lines in comments, and a misspelt step does not', async () => {
  const { fleet, read, write, dir } = project();
  await fleet(['init']);
  const uncommented = (name) => read(name).replace(/^( +)\/\/ (?![A-Z])/gm, '$1');
  write({
    'all/hosts.ts': uncommented('hosts.ts'),
    'all/fleetfile.ts': uncommented('fleetfile.ts'),
    'more.ts': "import { readFile } from 'node:fs/promises';\nimport './watch.ts';\nconsole.log(await readFile('x'));",
    'plain.ts': 'console.log(await process.pid);',
  });
  expect(read('all/fleetfile.ts')).toMatch(/^ +host\.package/m);
  expect(typeErrors(dir)).toBe('');
  write({ 'fleetfile.ts': read('fleetfile.ts').replace('host.exec(', 'host.exce(') });
  expect(typeErrors(dir)).toMatch(/^fleetfile\.ts\(\d+,\d+\): error .*'exce' does not exist on type 'Host'.*\n$/);
});

test('its tsconfig.json leaves files that import one another running, under fleet and under tsx', async () => {
  const { fleet, write, dir, env } = project();
  await fleet(['init']);
  write({
    'lib.ts': "import { sh } from 'fleet';\nexport const line = sh`echo ${'a b'}`;",
    'fleetfile.ts': "import { line } from './lib.js';\nexport default (host) => host.exec(line, { expect: 'a b' });",
    'script.ts': "import './hosts';\nimport { line } from './lib';\nconsole.log(line);",
  });
  expect(await fleet(['run', '--quiet'])).toMatchObject({ code: 0, stderr: '' });
  const tsx = [join(REPO, 'node_modules/tsx/dist/cli.mjs'), 'script.ts'];
  expect(execFileSync(process.execPath, tsx, { cwd: dir, env, encoding: 'utf8' })).toBe("echo 'a b'\n");
});

test('it overwrites nothing, and does not suggest running a scenario that it did not write', async () => {
  const { fleet, read, path } = project({ 'fleetfile.ts': 'mine', 'tsconfig.json': '{}' });
  symlinkSync('elsewhere', path('watch.ts'));
  const { code, stdout } = await fleet(['init']);
  expect([code, read('fleetfile.ts'), read('tsconfig.json')]).toEqual([0, 'mine', '{}']);
  expect(existsSync(path('elsewhere'))).toBe(false);
  expect(stdout).toMatch(/^Wrote hosts\.ts\nKept fleetfile\.ts.*\nKept watch\.ts.*\nKept tsconfig\.json/);
  expect(stdout).toContain('hosts.ts names this machine');
  expect(stdout).toContain(`"paths": {"fleet":["${join(REPO, 'dist/index')}"]}`);
  expect(stdout.match(/fleet run.*/g)).toEqual(['fleet run --dry-run']);
});

test.each([
  ['file', 'error: file: is not a folder\n  Name another folder.\n'],
  ['file/below', expect.stringMatching(/^error: file\/below: cannot be made: ENOTDIR.*\n {2}Name another folder\.\n$/)],
  ['', expect.stringContaining('<folder> is empty')],
])('the folder %j is refused', async (folder, stderr) => {
  expect(await project({ file: '' }).fleet(['init', folder])).toEqual({ code: 2, stdout: '', stderr });
});
