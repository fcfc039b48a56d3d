// Rights are set and read from outside the host, since busybox has no program for ACLs.
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { has } from '../support/needs.js';
import { onHosts } from './harness.js';
import { localFolder } from './local-folder.js';

const tools = has('the rights of files', { setfacl: 'acl', setfattr: 'attr' });
const home = localFolder('mkdir -p t/d; echo new >t/d/f; chmod -R a+w t; tar -cf a.tar -C t d');
const run = (cwd, script) =>
  execFileSync('sh', ['-ec', `umask 022\n${script}`], { cwd, encoding: 'utf8', stdio: 'pipe' });
const rightsIn = (cwd, paths) =>
  run(cwd, `for f in ${paths}; do getfacl -n $f; getfattr -d $f; done | grep -v '^# file'`);

onHosts(
  'rights',
  (rig) => {
    const server = createServer((_, response) => response.end('new\n'));
    beforeAll(() => once(server.listen(0, rig.host.address), 'listening'));
    afterAll(() => server.close());
    const url = () => `http://${rig.host.address}:${server.address().port}/`;
    const outside = (dir, script) => run(rig.host.path(dir), script);
    const rightsOf = (dir, paths) => rightsIn(rig.host.path(dir), paths);

    /** Each writes d/f in a folder. */
    const WRITERS = {
      file: (host, dir, more) => host.file(`${dir}/d/f`, { content: 'new\n', ...more }),
      validate: (host, dir, more) => host.file(`${dir}/d/f`, { content: 'new\n', validate: 'test -s %s', ...more }),
      template: (host, dir, more) => host.template(`${dir}/d/f`, { content: 'new\n', ...more }),
      line: (host, dir, more) => host.line(`${dir}/d/f`, 'new', more),
      download: (host, dir, more) => host.download(`${dir}/d/f`, { url: url(), ...more }),
      tree: (host, dir, more) => host.directory(dir, { src: `${home}/t`, ...more }),
      unpack: (host, dir, more) => host.unpack(dir, { src: `${home}/a.tar`, ...more }),
    };

    /** `prepare` makes d/f and, as the shell would leave it, d/want. */
    async function expectLikeShell(write, prepare, more = {}) {
      const dir = await rig.folder('mkdir d');
      outside(`${dir}/d`, prepare);
      await rig.playOk((host) => write(host, dir, more));
      expect(outside(dir, 'tail -n 1 d/f; find . -name ".fleet-tmp-*"')).toBe('new\n');
      expect(rightsOf(dir, 'd/f')).toBe(rightsOf(dir, 'd/want'));
    }

    const OLD = 'echo old | tee f >want; chown 7:8 f want; chmod 640 f want';
    const WITH_ACL = `${OLD}; setfacl -m u:9:rw f want; setfattr -n user.note -v kept f want`;

    describe.each(Object.entries(WRITERS))('%s', (name, write) => {
      test('keeps the owner and the mode', () => expectLikeShell(write, OLD));

      if (rig.kind === 'debian') {
        test('keeps an ACL and extended attributes', () => expectLikeShell(write, WITH_ACL));
        test('keeps them under a new owner', () => expectLikeShell(write, `${WITH_ACL}; chown 5 want`, { owner: 5 }));
        test('adds no default ACL to an old file', () => expectLikeShell(write, `${OLD}; setfacl -dm u:9:rw . ..`));
      }

      // The shell's own tar gives root the archive's modes.
      const make = name === 'unpack' ? `tar -xof ${home}/a.tar --strip-components=1 d/f; mv f want` : ': >want';
      test('a new file gets what its folder hands down', () =>
        expectLikeShell(write, `chgrp 8 .; chmod g+s .; setfacl -dm u:9:rwx,o::- .; ${make}`));
      test("and nothing of another folder's", () =>
        expectLikeShell(write, `chgrp 8 ..; chmod g+s ..; setfacl -dm u:9:rwx,o::- ..; ${make}`));
    });

    test.each(['tree', 'unpack'])('a new folder of a %s hands down in its turn', async (name) => {
      const dir = await rig.folder('chgrp 8 .; chmod g+s .');
      outside(dir, 'setfacl -dm u:9:rwx,o::rwx,g::rwx .; mkdir want; : >want/f');
      await rig.playOk((host) => WRITERS[name](host, dir));
      expect(rightsOf(dir, 'd d/f')).toBe(rightsOf(dir, 'want want/f'));
    });

    test('new parents in a folder of the owner are theirs, and no others', async () => {
      const dir = await rig.folder('mkdir home; chown nobody:nogroup home');
      await rig.playOk((host) => {
        host.directory(`${dir}/home/a/b/c`, { owner: 'nobody', mode: '0700' });
        host.unpack(`${dir}/home/u/v`, { src: `${home}/a.tar`, owner: 65534 });
        host.directory(`${dir}/home/x/y`, { owner: 7 });
      });
      expect(await rig.sh("cd home; stat -c '%U:%G %a' a a/b u x", dir)).toBe(
        `${'nobody:nogroup 755\n'.repeat(3)}root:root 755\n`,
      );
    });

    if (rig.kind !== 'debian') return;

    if (rig.kind === 'debian')
      test('a dry run has validate run a program where /tmp is noexec', async () => {
        const dir = await rig.folder('mount -t tmpfs -o noexec none /tmp');
        onTestFinished(() => rig.sh('umount -l /tmp'));
        const program = { content: '#!/bin/sh\n', mode: '0755', validate: '%s --version' };
        expect((await rig.playOk((host) => host.file(`${dir}/f`, program), { dryRun: true })).warnings).toEqual([]);
      });

    test('a backup has the rights of the file', async () => {
      await expectLikeShell(async (host, dir) => {
        const { backup } = await WRITERS.file(host, dir, { backup: true });
        expect(rightsOf('/', `.${backup}`)).toBe(rightsOf(dir, 'd/want'));
      }, WITH_ACL);
    });

    test.each(['file', 'tree'])("with busybox's cp, a %s keeps its ACL through getfacl", async (name) => {
      await rig.sh('ln -s /bin/busybox /usr/local/bin/cp');
      onTestFinished(() => rig.sh('rm /usr/local/bin/cp'));
      await expectLikeShell(WRITERS[name], WITH_ACL);
    });

    test('a login that cannot give a file back to its owner is told so', async () => {
      const dir = await rig.folder('mkdir d; chown -R deploy .; echo old >d/f; chmod 664 d/f');
      const { warnings } = await rig.playOk((host) => WRITERS.tree(host, dir), { record: { user: 'deploy' } });
      expect(warnings.join()).toMatch(/d\/f could not keep its owner/);
      expect(await rig.sh("stat -c '%U %a' d/f", dir)).toBe('deploy 644\n');
    });

    test("a dead session's read-only folders are swept up, and do not stop a login that is not root", async () => {
      const stale = '.fleet-tmp-99999999-abcdef';
      const dir = await rig.folder(`mkdir -p d ${stale}/a; : >${stale}/a/f; chmod 555 ${stale}/a; chown -R deploy .`);
      await rig.playOk((host) => WRITERS.tree(host, dir), { record: { user: 'deploy' } });
      expect(await rig.sh('ls -A . d', dir)).not.toContain('.fleet');
    });

    test('pull keeps the rights of the copy that it replaces', async () => {
      const dir = await rig.folder('echo new >f');
      const local = localFolder(WITH_ACL);
      await rig.playOk((host) => host.pull(`${dir}/f`, `${local}/f`));
      expect(rightsIn(local, 'f')).toBe(rightsIn(local, 'want'));
    });
  },
  tools ? {} : { kinds: [] },
);
