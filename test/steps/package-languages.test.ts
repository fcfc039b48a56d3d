// The managers of programming languages. npm and pip are real; zef and cpanm are scripts that answer as their manuals say.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { dirname } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { has } from '../support/needs.js';
import { local, play, playOk } from '../support/play.js';
import { project } from '../support/project.js';
import { onHosts } from './harness.js';
import { standIn } from './stand-in.js';

/** zef keeps the version of its one package in /tmp/version; 2.0 is the newest. */
const set = (version) => `echo ${version} >/tmp/version`;

/** Installs 1.0, upgrades and removes, each twice. Resolves to what changed, and what `look` saw, each time. */
async function lifeOf(start, name, options, look) {
  const seen = [];
  for (const wanted of [{ version: options.version ?? '1.0' }, { state: 'latest' }, { state: 'absent' }]) {
    const { version: _, ...rest } = options;
    const step = (host) => host.package(name, { ...rest, ...wanted });
    const { value } = await start(async (host) => [(await step(host)).changed, (await step(host)).changed]);
    seen.push([...value, (await look()).trim()]);
  }
  return seen;
}

const life = (first, second) => [
  [true, false, first],
  [true, false, second],
  [true, false, ''],
];

onHosts(
  'stand-ins',
  (rig) => {
    const look = () => rig.sh('cat /tmp/version 2>/dev/null || :');

    test('zef', async () => {
      await standIn(rig, {
        zef: `case $1 in list) [ ! -e /tmp/version ] || echo "A::B:ver<$(cat /tmp/version)>:auth<zef:x>" ;;
          info) echo '- Identity: A::B:ver<2.0>:auth<zef:x>' ;; install) [ "$3" = 'A::B:ver<1.0>' ] && ${set('1.0')} ;;
          upgrade) ${set('2.0')} ;; uninstall) rm /tmp/version ;; esac`,
      });
      expect(await lifeOf(rig.playOk, 'A::B', { manager: 'zef' }, look)).toEqual(life('1.0', '2.0'));
    });

    test('a manager that exits 0 without installing is a failure', async () => {
      await standIn(rig, { zef: '' });
      const { build } = await rig.play((host) => host.package('tool', { manager: 'zef' }));
      expect(build.error).toMatch(/reported success, but tool is not/);
    });
  },
  { kinds: ['debian'] },
);

const here = (steps) => playOk(local(), steps);
const dryError = async (...args) =>
  (await play(local(), (host) => host.package(...args), { dryRun: true })).build.error;
const readOr = (path, pick = (text) => text) => {
  try {
    return pick(readFileSync(path, 'utf8'));
  } catch {
    return '';
  }
};

test('npm, from a registry on loopback into a temporary prefix', async () => {
  const { path, write, dir } = project();
  const tarballs = new Map();
  for (const version of ['1.0.0', '2.0.0']) {
    write({ 'package/package.json': JSON.stringify({ name: 'tool', version }), 'prefix/lib/.keep': '' });
    tarballs.set(version, execFileSync('tar', ['-czf', '-', 'package'], { cwd: dir }));
  }
  const server = createServer(({ url }, response) => {
    const versions = [...tarballs].map(([version, bytes]) => {
      const dist = { tarball: `${registry}${version}.tgz`, shasum: createHash('sha1').update(bytes).digest('hex') };
      return [version, { name: 'tool', version, dist }];
    });
    const index = { name: 'tool', 'dist-tags': { latest: '2.0.0' }, versions: Object.fromEntries(versions) };
    if (url === '/no-such' || url.startsWith('/private/')) response.statusCode = 404;
    response.end(tarballs.get(url.slice(1, -4)) ?? JSON.stringify(index));
  });
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  onTestFinished(() => server.close());
  const registry = `http://127.0.0.1:${server.address().port}/`;
  const settings = { registry, prefix: path('prefix'), cache: path('cache'), noproxy: '127.0.0.1' };
  const env = Object.fromEntries(
    Object.entries(settings).flatMap(([name, value]) => [
      [`npm_config_${name}`, value],
      [`NPM_CONFIG_${name.toUpperCase()}`, value],
    ]),
  );
  env.PATH = `${dirname(process.execPath)}:${process.env.PATH}`;
  const look = async () =>
    readOr(path('prefix/lib/node_modules/tool/package.json'), (text) => JSON.parse(text).version);
  expect(await dryError('tool', { manager: 'npm', env })).toBeNull();
  expect(await dryError('no-such', { manager: 'npm', env })).toMatch(/npm cannot install no-such/);
  expect(await lifeOf(here, 'tool', { manager: 'npm', version: '1.0.0', env }, look)).toEqual(life('1.0.0', '2.0.0'));

  // A private registry answers 404 once the token has expired.
  await here((host) => host.package('tool', { manager: 'npm', version: '1.0.0', env }));
  const locked = { ...env, npm_config_registry: `${registry}private/`, NPM_CONFIG_REGISTRY: `${registry}private/` };
  expect(await dryError('tool', { manager: 'npm', state: 'latest', env: locked })).toMatch(/newest version of tool/);
});

describe.skipIf(!has('pip and cpan', { python3: 'python3-venv', perl: 'perl' }))('real interpreters', () => {
  test('pip, from a folder of wheels into a new virtualenv', async () => {
    const { path, write, dir } = project();
    for (const version of ['1.0', '2.0']) {
      const info = `my_tool-${version}.dist-info`;
      write({
        'installed.txt': version,
        [`${info}/METADATA`]: `Metadata-Version: 2.1\nName: my_tool\nVersion: ${version}\n`,
        [`${info}/WHEEL`]: 'Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n',
        [`${info}/RECORD`]: 'installed.txt,,\n',
      });
      execFileSync('python3', ['-m', 'zipfile', '-c', `my_tool-${version}-py3-none-any.whl`, info, 'installed.txt'], {
        cwd: dir,
      });
    }
    const options = { manager: 'pip', virtualenv: path('venv'), env: { PIP_NO_INDEX: 1, PIP_FIND_LINKS: dir } };
    const look = async () =>
      String(execFileSync('sh', ['-c', 'cat venv/lib/*/*/installed.txt 2>/dev/null || :'], { cwd: dir }));
    expect(await dryError('My-Tool', options)).toBeNull();
    expect(await dryError('no-such', options)).toMatch(/cannot install no-such/);
    expect(await lifeOf(here, 'My-Tool', options, look)).toEqual(life('1.0', '2.0'));

    let answer = (response) => response.destroy();
    const server = createServer((_, response) => answer(response));
    await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
    onTestFinished(() => server.close());
    const index = `http://127.0.0.1:${server.address().port}/`;
    const env = {
      PIP_CONFIG_FILE: '/dev/null',
      PIP_INDEX_URL: index,
      PIP_EXTRA_INDEX_URL: index,
      PIP_RETRIES: 1,
      no_proxy: '127.0.0.1',
    };
    expect(await dryError('pip', { ...options, env, state: 'latest' })).toMatch(/cannot ask python3 about pip/);
    answer = (response) => response.writeHead(403).end();
    expect(await dryError('pip', { ...options, env, state: 'latest' })).toMatch(/newest version of pip/);
  });

  test('cpan: perl finds the module, and a stand-in for cpanm installs it', async () => {
    const { path, read } = project({
      'bin/cpanm': `#!/bin/sh\necho "$*" >>"$PERL5LIB/../calls"\nmkdir -p "$PERL5LIB/A"\necho 'package A::B; our $VERSION = "1.5"; 1' >"$PERL5LIB/A/B.pm"`,
      'lib/.keep': '',
    });
    const env = { PATH: `${path('bin')}:${process.env.PATH}`, PERL5LIB: path('lib') };
    const step = (host) => host.package(['strict', 'A::B'], { manager: 'cpan', env });
    const { value } = await here(async (host) => [(await step(host)).changed, (await step(host)).changed]);
    expect([value, read('calls')]).toEqual([[true, false], '--notest A::B\n']);
  });
});
