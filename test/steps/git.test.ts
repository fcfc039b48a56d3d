import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { expect, onTestFinished, test } from 'vitest';
import { onHosts, takeThrough } from './harness.js';

const TOOLS = `export GIT_AUTHOR_NAME=t GIT_AUTHOR_EMAIL=t@lab GIT_COMMITTER_NAME=t GIT_COMMITTER_EMAIL=t@lab
  commit() { echo "$1" >"\${2:-f}"; git add -A; git commit -qm "$1"; }\n`;
const ORIGIN = `${TOOLS}git init -q -b trunk origin; cd origin; commit one; git tag -am v1 v1; commit two
  git checkout -qb side; commit side; git checkout -q trunk; git update-server-info; cd ..\n`;

onHosts(
  'git',
  (rig) => {
    const deploy = (dir, options) => (host) => host.git(`${dir}/app`, { url: `${dir}/origin`, ...options });
    const inside = (dir, script) => rig.sh(TOOLS + script, dir);

    test.each([
      ['the default branch', {}, 'two\ntrunk\n'],
      ['a branch', { ref: 'side' }, 'side\nside\n'],
      ['an annotated tag', { ref: 'v1' }, 'one\n'],
    ])('%s', (_, options, shows) =>
      takeThrough(rig, {
        before: ORIGIN,
        apply: (host, dir) => deploy(dir, options)(host),
        check: 'cat app/f; git -C app branch --show-current',
        shows,
      }),
    );

    test('a commit, short or whole, and then a branch that moves and is rewritten', async () => {
      const dir = await rig.folder(ORIGIN);
      const commit = (await rig.sh('git -C origin rev-parse trunk~', dir)).trim();
      const go = async (options) => (await rig.playOk(deploy(dir, options))).value;
      expect(await go({ ref: commit.slice(0, 8) })).toEqual({ changed: true, commit });
      expect(await go({ ref: commit })).toEqual({ changed: false, commit });
      await inside(dir, 'cd origin; commit three');
      await go({ ref: 'trunk' });
      await inside(dir, 'cd origin; git reset -q --hard HEAD~; commit rewritten');
      await go({ ref: 'trunk' });
      expect(await rig.sh('cat app/f', dir)).toBe('rewritten\n');
    });

    test.each([
      ['an edit', 'echo mine >f', 'f', /local edits: f/],
      ['a commit', 'commit mine', 'f', /commits of its own/],
      ['a detached commit', 'git checkout -q --detach; commit mine', 'f', /commits of its own/],
      ['an untracked file', 'echo mine >new', 'new', /would be overwritten/],
      ['an ignored file', 'echo new >.git/info/exclude; echo mine >new', 'new', /would be overwritten/],
    ])('%s is dropped only by force', async (_, work, file, message) => {
      const dir = await rig.folder(
        `${ORIGIN}git clone -q origin app; (cd app; ${work}); cd origin; commit theirs ${file}`,
      );
      for (const _again of [1, 2]) expect((await rig.play(deploy(dir))).build.error).toMatch(message);
      expect(await rig.sh(`cat app/${file}`, dir)).toBe('mine\n');
      await rig.playOk(deploy(dir, { force: true }));
      expect(await rig.sh(`cat app/${file}`, dir)).toBe('theirs\n');
    });

    test('a wrong ref, URL or directory is named, and nothing is made', async () => {
      const dir = await rig.folder(ORIGIN);
      expect((await rig.play(deploy(dir, { ref: 'nope' }))).build.error).toMatch(/no branch or tag nope/);
      expect((await rig.play(deploy(dir, { url: `${dir}/none` }))).build.error).toMatch(/not appear to be a git/);
      expect((await rig.play((host) => host.git(dir, { url: `${dir}/origin` }))).build.error).toMatch(/not empty/);
      expect(await rig.sh('ls -A', dir)).toBe('origin\n');
    });

    test('submodules, under an odd name', () =>
      takeThrough(rig, {
        before: `${ORIGIN}git config --global protocol.file.allow always; git clone -q origin lib
          cd origin; git submodule -q add "$dir/lib" lib; commit three`,
        apply: (host, dir) => host.git(`${dir}/it's $(odd)`, { url: `${dir}/origin` }),
        check: 'cat it*/lib/f',
        shows: 'two\n',
      }));

    test.each([
      ['an edit', 'echo mine >f', 'f', /local edits: lib\/f/],
      ['a commit', 'commit mine', 'f', /commits of their own: lib/],
      ['a commit that is staged above it', 'commit mine; git -C .. add lib', 'f', /commits of their own: lib/],
      ['an untracked file', 'echo mine >new', 'new', /would be overwritten/],
      ['an ignored file', 'echo new >../.git/modules/lib/info/exclude; echo mine >new', 'new', /would be overwritten/],
    ])('%s in a submodule is dropped only by force', async (_, work, file, message) => {
      const dir = await rig.folder(`${ORIGIN}git config --global protocol.file.allow always; git clone -q origin lib
        cd origin; git submodule -q add "$dir/lib" lib; commit three`);
      await rig.playOk(deploy(dir));
      await inside(dir, `cd app/lib; ${work}`);
      const here = await rig.play(deploy(dir));
      expect(here.status).toBe(work.startsWith('commit') ? 'failed' : 'ok');
      await inside(dir, `cd lib; commit theirs ${file}; cd ../origin; git -C lib pull -q; commit four`);
      for (const _again of [1, 2]) expect((await rig.play(deploy(dir))).build.error).toMatch(message);
      expect(await rig.sh(`cat app/lib/${file}`, dir)).toBe('mine\n');
      await rig.playOk(deploy(dir, { force: true }));
      expect(await rig.sh(`cat app/lib/${file}`, dir)).toBe('theirs\n');
      await inside(dir, `cd lib; commit later ${file}; cd ../origin; git -C lib pull -q; commit five`);
      await rig.playOk(deploy(dir));
      expect(await rig.sh(`cat app/lib/${file}`, dir)).toBe('later\n');
    });

    test('what is made for a user is as if they had made it', async () => {
      const dir = await rig.folder(
        `${ORIGIN}mkdir home team; chown -R deploy: home origin; chgrp 9 team; chmod g+s team`,
      );
      const options = { url: `${dir}/origin`, user: 'deploy' };
      await rig.playOk((host) => ['home/src/app', 'team/app'].map((path) => host.git(`${dir}/${path}`, options)));
      expect(await rig.sh('stat -c %U:%G home/src home/src/app; stat -c %U:%g team/app/f', dir)).toBe(
        'deploy:deploy\ndeploy:deploy\ndeploy:9\n',
      );
    });

    test('as a user over SSH, with a key and a new host key', async () => {
      const key = `/home/deploy/a key`;
      await rig.host.sh(`umask 077; cat >'${key}'; chown deploy '${key}'`, { input: readFileSync(rig.lab.key) });
      const options = (dir) => ({
        url: `ssh://root@${rig.host.address}:${rig.host.port}${dir}/origin`,
        user: 'deploy',
        key,
      });
      const first = await rig.folder(ORIGIN);
      expect((await rig.play(deploy(first, options(first)))).build.error).toMatch(/acceptHostKey: true/);
      await takeThrough(rig, {
        before: ORIGIN,
        apply: (host, dir) => deploy(dir, { ...options(dir), acceptHostKey: true })(host),
        check: 'stat -c %U:%G app app/f; test -s /home/deploy/.ssh/known_hosts',
        shows: 'deploy:deploy\ndeploy:deploy\n',
        watch: ['/home/deploy'],
      });
    });

    test('a token in the URL is in no command line, log or file', async () => {
      const dir = await rig.folder(`${ORIGIN}git config --global credential.helper store`);
      let commandLines = '';
      const server = createServer(async ({ url, headers }, response) => {
        commandLines += await rig.sh('cat /proc/[0-9]*/cmdline || :');
        if (headers.authorization !== `Basic ${btoa('me:t0k/en')}`) {
          return response.writeHead(401, { 'www-authenticate': 'Basic realm="x"' }).end();
        }
        const file = rig.host.path(`${dir}/origin/.git${url.split('?')[0]}`);
        return existsSync(file) ? response.end(readFileSync(file)) : response.writeHead(404).end();
      });
      await once(server.listen(0, rig.host.address), 'listening');
      onTestFinished(() => server.close());
      const url = `http://me:t0k%2Fen@${rig.host.address}:${server.address().port}/`;
      const { log, builds } = await rig.playOk(deploy(dir, { url }));
      expect(commandLines).toContain('remote-http');
      expect(log + JSON.stringify(builds) + commandLines).not.toContain('t0k');
      expect(await rig.sh('cat app/f; grep -rl t0k app /root || :', dir)).toBe('two\n');
      expect((await rig.playOk(deploy(dir, { url }))).value.changed).toBe(false);
    });
  },
  { kinds: ['debian'] },
);
