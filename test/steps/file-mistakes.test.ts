// Scenarios that would do the wrong thing, and must not say "ok" in silence.
import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { steps } from '../../src/steps/index.js';
import { local, play } from '../support/play.js';
import { onHosts } from './harness.js';
import { localFolder } from './local-folder.js';

const absent = { state: 'absent' };
const tree = localFolder('echo tree >f');

onHosts(
  'mistakes in file steps',
  (rig) => {
    /** Resolves to the folder, the error and the warnings. */
    async function attempt(before, main, options) {
      const dir = await rig.folder(before);
      const { build, warnings, log } = await rig.play((host) => main(host, `${dir}/f`, dir), options);
      return { dir, log, error: build.error ?? '', warning: warnings.join('\n') };
    }

    const write = (content) => (host, f) => host.file(f, { content });
    const set = (text, match) => (host, f) => host.line(f, text, { match });
    const block = (text, marker) => (host, f) => host.block(f, text, marker ? { marker } : {});
    const link = (target) => (host, f) => host.link(f, target);
    const other = (host, f) => host.file(`${f}.other`);
    const command = (host) => host.exec('true');
    const sync = (more) => (host, _, dir) => host.directory(dir, { src: tree, ...more });
    const mode = (value) => (host, f) => host.directory(f, { mode: value });

    test.each([
      ['two blocks with no marker', 'error', [block('a'), other, block('b')]],
      ['two blocks with one marker', 'error', [block('a', 'm'), block('b', 'm')]],
      ['two contents', 'warning', [write('a'), (host, f) => host.template(f.replace('/f', '//f'), { content: 'b' })]],
      ['two lines for one setting', 'error', [set('x=1', /^x=/), set('x = 2', /^x\b/)]],
      ['a line that matches inside a block', 'error', [block('x=1'), set('x=2', /^x=/)]],
      ['a link over a file of a tree', 'warning', [sync(), command, (host, f) => host.link(f, 'a', { force: true })]],
      ['two targets of a link', 'error', [link('a'), link('b')]],
      ['two blocks with no marker around a command', 'warning', [block('a'), command, block('b')]],
      ['two lines around another step', 'warning', [set('x=1', /^x=/), other, set('x=2', /^x=/)]],
      ['an edit of a file that is written whole', 'warning', [write('a\n'), set('b', /b/)]],
      ['a file over an edit', 'warning', [set('b', /b/), write('a\n')]],
      ['a file over one of a tree', 'warning', [sync(), write('a')]],
      ['a prune of what was just written', 'warning', [other, sync({ prune: true })]],
      ['two modes', 'warning', [mode('0700'), mode('755')]],
      ['a page that is replaced after a command', 'nothing', [write('back soon'), command, write('live')]],
      ['a setting that is put back after a command', 'nothing', [set('x=1', /^x=/), command, set('x=0', /^x=/)]],
      ['one content twice', 'nothing', [write('a'), write('a')]],
      ['blocks and lines side by side', 'nothing', [block('a'), block('b', 'm'), set('x', /x/), set('y', /y/)]],
      ['a file that is removed in between', 'nothing', [write('a'), (host, f) => host.file(f, absent), write('b')]],
    ])('%s give: %s', async (_, outcome, calls) => {
      const { error, warning } = await attempt('', (...args) => calls.map((call) => call(...args)));
      expect(error).toMatch(outcome === 'error' ? /this step replaces the/ : /^$/);
      expect(warning).toMatch(outcome === 'warning' ? /every run changes it twice/ : /^$/);
    });

    test('a place may be set again after a failure, or when the scenario has looked at the first', async () => {
      const { dir, error } = await attempt('', async (host, f) => {
        await host.block(f, 'a', { validate: 'false %s' }).catch(() => host.block(f, 'b'));
        await host.link(`${f}.link`, 'a');
        await host.link(`${f}.link`, 'b');
      });
      expect([error, await rig.sh('sed -n 2p f; readlink f.link', dir)]).toEqual(['', 'b\nb\n']);
    });

    test.each([
      ['a live match wins over a later comment', 'X yes|#X yes', 'X no', 'X no|#X yes', /^$/],
      ['a comment is taken if nothing else matches', '#X yes|; X yes', 'X no', '#X yes|X no', /^$/],
      ['a network share is no comment', '//X/old|#//X/older', '//X/new', '//X/new|#//X/older', /^$/],
      ['other live matches are named', 'X yes|y|X maybe|#X', 'X no', 'X yes|y|X no|#X', /also matches at line 1,/],
      ['a comment replaces all that are live', 'X a|X b|#X c', '#X off', '#X off|#X off|#X c', /^$/],
    ])('%s', async (_, before, text, after, warns) => {
      const edit = set(text, /^[#;/ ]*X\b/);
      const { dir, warning } = await attempt(`echo '${before}' | tr '|' '\\n' >f`, edit);
      expect((await rig.sh('cat f', dir)).trim().replaceAll('\n', '|')).toBe(after);
      expect(warning).toMatch(warns);
      expect((await rig.playOk((host) => edit(host, `${dir}/f`))).build.changed).toBe(0);
    });

    test('an empty last name is warned of, and a dry run counts what would go', async () => {
      const before = `mkdir -p f/a f/b; : >f/a/x; : >'f/b/y\nz'; ln -s /etc f/l`;
      const remove = (host, f) => host.directory(`${f}/`, absent);
      const dry = await attempt(before, remove, { dryRun: true });
      expect(dry.log).toContain('remove, with 3 files and 2 folders in it');
      const real = await attempt(before, remove);
      for (const { warning } of [dry, real]) expect(warning).toMatch(/the last name in .*f\/ is empty/);
      expect(await rig.sh('ls -A', real.dir)).toBe('');
      expect((await attempt(before, (host, f) => host.directory(f, absent))).warning).toBe('');
    });

    test('a wildcard that may be a name is judged by what is there', async () => {
      expect((await attempt(': >f', (host, _, dir) => host.file(`${dir}/*`, absent))).error).toMatch(/is a pattern/);
      expect((await attempt(': >a.conf', (host, _, dir) => host.line(`${dir}/*.conf`, 'x'))).error).toMatch(
        /is a pattern/,
      );
      expect((await attempt(': >www.a.org', (host, _, dir) => host.file(`${dir}/*.a.org`))).warning).toMatch(
        /taken as a name/,
      );
      const { dir, warning } = await attempt('', (host, _, dir) => host.file(`${dir}/./$HOME`));
      expect([warning, await rig.sh('ls', dir)]).toEqual(['', '$HOME\n']);
    });
  },
  { kinds: ['busybox'] },
);

test('hosts may pull to one local path only what is equal', async () => {
  const dir = localFolder('echo same | tee a1 >b1; echo a >a2; echo b >b2');
  const hosts = [local({ name: 'a' }), local({ name: 'b' })];
  const pull = (n) => play(hosts, (host) => host.pull(`${dir}/${host.name}${n}`, `${dir}/new/copy${n}`));
  expect((await pull(1)).builds.map(({ status }) => status)).toEqual(['ok', 'ok']);
  const { builds } = await pull(2);
  expect(builds.map(({ error }) => error).join()).toMatch(/already this run's copy.*host\.name/s);
  expect(readFileSync(`${dir}/new/copy2`, 'utf8')).toBe(`${builds.find(({ status }) => status === 'ok').name}\n`);
});

describe('a path', () => {
  const FILES = {
    file: (path) => steps.file(path),
    template: (path) => steps.template(path, { content: '' }),
    line: (path) => steps.line(path, 'x'),
    block: (path) => steps.block(path, 'x'),
    download: (path) => steps.download(path, { url: 'http://localhost/' }),
    link: (path) => steps.link(path, 'x'),
  };
  const ALL = {
    ...FILES,
    directory: (path) => steps.directory(path),
    unpack: (path) => steps.unpack(path, { url: 'http://localhost/' }),
    git: (path) => steps.git(path, { url: 'http://localhost/' }),
    read: (path) => steps.read(path),
    'the local path of pull': (path) => steps.pull('/f', path),
    "a link's target": (path) => steps.link('/l', path),
    scp: (path) => steps.scp({ host: 'localhost', from: '/f', to: path }),
    cwd: (path) => steps.exec('true', { cwd: path }),
    creates: (path) => steps.exec('true', { creates: path }),
  };
  const SHELL = ['$HOME/app', '~deploy/app', '/home/$USER/a', '/srv/$app', '/srv/app-$VERSION.tgz', `/srv/\${app}`];
  const MORE = ['/lib/$(uname -r)/a', '/b/db-`date`.sql', '/srv/{a,b}', '/srv/n{1..3}', '/opt/app-*/a', '$(pwd)/b'];

  test.each(Object.entries(ALL))('that only a shell would understand is refused by %s', (_, step) => {
    for (const path of [...SHELL, ...MORE]) expect(() => step(path), path).toThrow(/only a shell would understand/);
    for (const path of [
      '/a/Outer$Inner.class',
      '/a/host$',
      '/a/f~',
      '/a/[id].js',
      '/a/{uuid}',
      './$HOME',
      '/a/$(touch x)',
      '/a/./a*.c',
    ]) {
      expect(() => step(path), path).not.toThrow();
    }
  });

  test.each(Object.entries(FILES))('that ends in no name is refused by %s', (_, step) => {
    for (const path of ['/srv/rules.d/', '/srv/rules.d/.']) expect(() => step(path)).toThrow(/names a directory/);
  });
});
