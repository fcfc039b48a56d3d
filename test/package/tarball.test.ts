// fleet as its users get it: packed from a fresh copy of the sources, and installed far from this checkout.
import { execFile } from 'node:child_process';
import { cpSync, existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { hasSshLab, startSshLab } from '../lab/ssh.js';
import { project, REPO } from '../support/project.js';
import { typeErrors } from '../support/tsc.js';

const run = promisify(execFile);
const manifest = JSON.parse(readFileSync(join(REPO, 'package.json'), 'utf8'));
const SQLITE = 'node_modules/better-sqlite3/build/Release/better_sqlite3.node';
// Compiling SQLite takes minutes, so the checkout's binary is copied in.
const QUICKLY = ['--ignore-scripts', '--prefer-offline', '--no-audit', '--no-fund'];

let work;
let packed;
const at = (...names) => join(work, ...names);

beforeAll(async () => {
  work = mkdtempSync(join(tmpdir(), 'fleet-package-'));
  // In a copy, since packing builds, and other tests are using dist/.
  for (const name of readdirSync(REPO).filter((name) => !['.git', 'dist', 'node_modules'].includes(name))) {
    cpSync(join(REPO, name), at('source', name), { recursive: true });
  }
  symlinkSync(join(REPO, 'node_modules'), at('source/node_modules'));
  const { stdout } = await run('npm', ['pack', '--json', '--pack-destination', work], { cwd: at('source') });
  [packed] = Object.values(JSON.parse(stdout));
  rmSync(at('source'), { recursive: true });
  await run('npm', ['install', '--global', '--prefix', at('global'), ...QUICKLY, at(packed.filename)], { cwd: work });
  cpSync(join(REPO, SQLITE), at('global/lib/node_modules/fleet', SQLITE));
});
afterAll(() => rmSync(work, { recursive: true, force: true }));

/** A project, whose `fleet` is the global one or, with `local`, its own dependency. */
async function installedFor(files, local) {
  const made = project(local ? { ...files, 'package.json': '{ "private": true, "type": "module" }' } : files);
  if (local) {
    await run('npm', ['install', '--prefix', made.dir, ...QUICKLY, at(packed.filename)], { cwd: made.dir });
    cpSync(join(REPO, SQLITE), made.path(SQLITE));
  }
  const bin = local ? made.path('node_modules/.bin/fleet') : at('global/bin/fleet');
  return { ...made, fleet: (...args) => run(bin, args, { cwd: made.dir, env: made.env }) };
}

test('the package holds the built code, its types and the licences of what is bundled, and cannot be published', () => {
  const paths = packed.files.map(({ path }) => path);
  const others = paths.filter((path) => !/^dist\/([\w.-]+\.js|.+\.d\.ts)$/.test(path));
  expect(others.sort()).toEqual(['README.md', 'bin/fleet.js', 'dist/THIRD-PARTY-NOTICES.txt', 'package.json']);
  expect(paths.filter((path) => /test|^dist\/types\/(cli|server)\//.test(path))).toEqual([]);
  const notices = readFileSync(at('global/lib/node_modules/fleet/dist/THIRD-PARTY-NOTICES.txt'), 'utf8');
  for (const name of ['yargs', 'kysely', 'sucrase', '@hono/node-server']) {
    expect(notices).toMatch(new RegExp(`^=+\n${name} \\d.*\n\n(?:(?!={80})[^])*Copyright`, 'm'));
  }
  expect(manifest.private).toBe(true);
});

describe.skipIf(!hasSshLab())('on real hosts', () => {
  test.each([
    ['globally', false],
    ["as a project's dependency", true],
  ])(
    'installed %s, it starts a project with sound types, and does the main job',
    { timeout: 300_000 },
    async (_, local) => {
      const lab = await startSshLab({ count: 2 });
      onTestFinished(() => lab.stop());
      const { fleet, dir, path, read, write } = await installedFor({}, local);
      await fleet('init');
      expect(read('tsconfig.json').includes(work)).toBe(!local);
      expect(existsSync(path('node_modules/kysely'))).toBe(false);
      const hosts = lab.hosts.map(({ address, name }, i) => ({ host: address, name, tags: i ? 'web' : 'database' }));
      write({
        '.home/.ssh/config': readFileSync(lab.sshConfig, 'utf8'),
        'hosts.ts': `export default ${JSON.stringify(hosts)};`,
        'mark.ts': `import { type Host, sh } from 'fleet';
        declare module 'fleet' { interface Config { file: string } }
        export const mark = (host: Host, file: string) => host.exec(sh\`echo \${host.name} >\${file}\`);`,
        'fleetfile.ts': `import type { Host, Run } from 'fleet';
        import { mark } from './mark.js';
        export default (host: Host, run: Run) => mark(host, run.config.file);`,
        'config.yaml': 'file: /etc/marked',
      });
      expect(typeErrors(dir)).toBe('');
      const flags = '--hosts hosts.ts --tags database --config config.yaml --watch watch.ts'.split(' ');
      expect(await fleet('run', ...flags)).toEqual({
        stdout: expect.stringContaining('lab1: ok, 1 changed'),
        stderr: '',
      });
      const marks = await Promise.all(lab.hosts.map((host) => host.sh('cat /etc/marked')));
      expect(marks.map(({ stdout }) => stdout)).toEqual(['lab1\n', '']);
      if (!local) return;

      const compilerOptions = { strict: true, module: 'nodenext', lib: ['es2023'], types: [], noEmit: true };
      write({
        'tsconfig.json': JSON.stringify({ compilerOptions, files: ['fleetfile.ts', 'wrong.ts'] }),
        'wrong.ts':
          "import type { Host } from 'fleet';\nexport default (host: Host) => host.file('/x', { mdoe: '0600' });",
      });
      expect(typeErrors(dir)).toMatch(/^wrong\.ts\(2,\d+\): error .*'mdoe'.*\n$/);
    },
  );
});
