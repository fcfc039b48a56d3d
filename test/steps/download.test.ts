import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { Header } from 'tar';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { sh } from '../../src/support/quote.js';
import { has } from '../support/needs.js';
import { onHosts, takeThrough } from './harness.js';
import { localFolder } from './local-folder.js';

const tools = has('download and unpack', {
  curl: 'curl',
  wget: 'wget',
  python3: 'python3',
  zip: 'zip',
  unzip: 'unzip',
  xz: 'xz-utils',
  bzip2: 'bzip2',
  zstd: 'zstd',
});
const served = localFolder(
  tools
    ? `echo one >file; mkdir -p app/bin; echo v1 >app/bin/run; chmod 755 app/bin/run; echo x >'app/.a b'; ln -s bin/run app/link
      tar --owner=1234 -cf a.tar app; for tool in gzip bzip2 xz zstd; do $tool -c a.tar >a.$tool; done; zip -qry a.zip app
      head -c 100 a.gzip >cut; echo v2 >app/bin/run; tar -czf v2 app`
    : '',
);
const sha256 = (name) =>
  createHash('sha256')
    .update(readFileSync(`${served}/${name}`))
    .digest('hex');

/** An archive of empty members that tar itself would not write. */
function archiveOf(...members) {
  const blocks = members.map((member) => {
    const header = new Header({ mode: 0o644, size: 0, type: 'File', mtime: new Date(1e12), ...member });
    header.encode();
    return header.block;
  });
  const file = `${localFolder()}/a.tar`;
  writeFileSync(file, Buffer.concat([...blocks, Buffer.alloc(1024)]));
  return file;
}

const [WINDOWS, UNIX] = [0, 3];

/** A zip as the given system would make it, in which each file holds its own name. */
function zipOf(system, names) {
  const program = `import sys, zipfile
with zipfile.ZipFile('a.zip', 'w') as archive:
    for name in sys.argv[2:]:
        member = zipfile.ZipInfo(name)
        member.create_system = int(sys.argv[1])
        archive.writestr(member, '' if name.endswith(chr(92)) else name + chr(10))
        if member.create_system == 0: member.external_attr = 0`;
  return `${localFolder(sh`python3 -c ${program} ${system} ${names}`)}/a.zip`;
}

onHosts(
  'download and unpack',
  (rig) => {
    const requests = [];
    let commandLines = '';
    const server = createServer(async ({ url, headers }, response) => {
      requests.push(url);
      if (url === '/moved') return response.writeHead(302, { location: '/file' }).end();
      if (url === '/short')
        return response.writeHead(200, { 'content-length': 99 }).write('part', () => response.destroy());
      if (url === '/private') {
        commandLines = await rig.sh('cat /proc/[0-9]*/cmdline || :');
        if (headers.authorization === `Basic ${btoa('me:s3cr@t')}`) return response.end('private\n');
        return response.writeHead(401, { 'www-authenticate': 'Basic realm="x"' }).end();
      }
      return existsSync(served + url) ? response.end(readFileSync(served + url)) : response.writeHead(404).end();
    });
    beforeAll(() => once(server.listen(0, rig.host.address), 'listening'));
    afterAll(() => server.close());
    const at = (name, login = '') => `http://${login}${rig.host.address}:${server.address().port}/${name}`;
    const errorOf = async (main) => (await rig.play(main)).build.error;

    async function use(client) {
      if (client !== 'wget' || rig.kind !== 'debian') return;
      await rig.sh('mv /usr/bin/curl /usr/bin/curl.off');
      onTestFinished(() => rig.sh('mv /usr/bin/curl.off /usr/bin/curl'));
    }

    for (const client of rig.kind === 'debian' ? ['curl', 'wget'] : ['wget']) {
      test(`${client}: with sha256, the server is asked once`, async () => {
        await use(client);
        requests.length = 0;
        await takeThrough(rig, {
          apply: (host, dir) =>
            host.download(`${dir}/f`, { url: at('moved'), sha256: sha256('file').toUpperCase(), mode: '0755' }),
          check: 'stat -c %a f; cat f',
          shows: '755\none\n',
          remove: (host, dir) => host.download(`${dir}/f`, { state: 'absent' }),
          gone: 'test ! -e f',
        });
        expect(requests).toEqual(['/moved', '/file']);
      });

      test(`${client}: a failed download leaves the old file`, async () => {
        await use(client);
        const dir = await rig.folder('echo old >f');
        const get = (options) => errorOf((host) => host.download(`${dir}/f`, { sha256: '0'.repeat(64), ...options }));
        expect(await get({ url: at('file') })).toContain(`has the SHA-256 ${sha256('file')}`);
        expect(await get({ url: at('missing') })).toMatch(/cannot download.*404/s);
        expect(await errorOf((host) => host.download(`${dir}/new`, { url: at('short') }))).toMatch(/cannot download/);
        expect(await rig.sh('ls -A; cat f', dir)).toBe('f\nold\n');
      });

      test(`${client}: a password in the URL is in no command line or log`, async () => {
        await use(client);
        const dir = await rig.folder();
        const result = await rig.play((host) => {
          host.download(`${dir}/f`, { url: at('private', 'me:s3cr%40t@') });
          host.download(`${dir}/g`, { url: at('missing', 'me:s3cr%40t@') });
        });
        expect(result.log + JSON.stringify(result.builds) + commandLines).not.toContain('s3cr');
        if (rig.kind === 'busybox') return expect(result.build.error).toContain('install curl');
        expect(commandLines).toContain(client);
        expect(await rig.sh('cat f', dir)).toBe('private\n');
      });
    }

    test('without sha256, a download follows the content at the URL', () =>
      takeThrough(rig, {
        before: 'echo old >f; chmod 640 f',
        apply: (host, dir) => host.download(`${dir}/f`, { url: at('file') }),
        check: 'stat -c %a f; cat f',
        shows: '640\none\n',
      }));

    for (const kind of ['tar', 'gzip', 'bzip2', 'xz', 'zip', ...(rig.kind === 'debian' ? ['zstd'] : [])]) {
      test(`unpacks ${kind}`, () =>
        takeThrough(rig, {
          apply: (host, dir) => host.unpack(`${dir}/u`, { src: `${served}/a.${kind}` }),
          check: `cd u/app; stat -c '%a %U' bin/run; readlink link; cat link '.a b'`,
          shows: '755 root\nbin/run\nv1\nx\n',
        }));
    }

    test('unpacks a URL over what is there, with strip and an owner', () =>
      takeThrough(rig, {
        before: 'mkdir bin; echo old >bin/run; echo kept >bin/other',
        apply: (host, dir) => host.unpack(dir, { url: at('a.gzip'), strip: 1, owner: 'nobody' }),
        check: 'stat -c %U bin/run bin/other; cat bin/run bin/other',
        shows: 'nobody\nroot\nv1\nkept\n',
      }));

    const rightsOf = (paths) => `stat -c '%n %U %a' ${paths} | xargs`;
    const give = { src: `${served}/a.tar`, owner: 'nobody', mode: '0750' };

    test.each([
      ['that holds other things keeps its own', 'mkdir -p u/other', 'u root 755 u/app nobody 750'],
      ['with a stranger deep inside keeps its own', 'mkdir -p u/app/bin; : >u/app/bin/x', 'u root 755 u/app root 755'],
      ['that is new gets them', '', 'u nobody 750 u/app nobody 755'],
      ['that is a new file system gets them', 'mkdir -p u/lost+found', 'u nobody 750 u/app nobody 755'],
      ['that is empty gets them', 'mkdir u', 'u nobody 750 u/app nobody 755'],
      ["that holds only the archive's gets them", 'mkdir -p u/app/bin', 'u nobody 750 u/app nobody 755'],
    ])('of owner and mode, a directory %s', (_, before, shows) =>
      takeThrough(rig, {
        before,
        apply: (host, dir) => host.unpack(`${dir}/u`, give),
        check: rightsOf('u u/app u/app/bin/run'),
        shows: `${shows} u/app/bin/run nobody 755\n`,
      }),
    );

    test('/opt is not given away, even when it is empty', async () => {
      await rig.sh('mkdir -p /opt; mount -t tmpfs -o mode=755 none /opt');
      onTestFinished(() => rig.sh('umount /opt'));
      for (const mode of ['0750', '0700']) {
        expect((await rig.playOk((host) => host.unpack('/opt', { ...give, mode }))).warnings).toEqual([]);
        expect(await rig.sh(rightsOf('/opt /opt/app'))).toBe(`/opt root 755 /opt/app nobody ${mode.slice(1)}\n`);
      }
    });

    test('a file gets the mode, even where /opt has that mode already', async () => {
      await rig.sh('mkdir -p /opt; mount -t tmpfs -o mode=755 none /opt');
      onTestFinished(() => rig.sh('umount /opt'));
      await rig.playOk((host) => host.unpack('/opt', { src: zipOf(WINDOWS, ['tool']), mode: '0755' }));
      expect(await rig.sh(rightsOf('/opt/tool'))).toBe('/opt/tool root 755\n');
    });

    test('a directory that keeps its own is warned of, unless the archive has a folder to take them', async () => {
      const warningsOf = async (before, src) => {
        const dir = await rig.folder(before);
        return (await rig.playOk((host) => host.unpack(dir, { ...give, src }))).warnings.join();
      };
      expect(await warningsOf(': >config', zipOf(WINDOWS, ['tool']))).toMatch(/keeps its owner and mode/);
      expect(await warningsOf('mkdir app; : >app/log', give.src)).toMatch(/keeps its owner and mode/);
      expect(await warningsOf(': >config', give.src)).toBe('');
    });

    test("an archive's empty folder is no stranger", async () => {
      const dir = await rig.folder();
      const src = zipOf(WINDOWS, ['tool', 'logs\\']);
      await rig.playOk((host) => host.unpack(dir, { src, mode: '0750' }));
      await rig.playOk((host) => host.unpack(dir, { src, mode: '0700' }));
      expect(await rig.sh('stat -c %a .', dir)).toBe('700\n');
    });

    test('a directory whose mode has drifted is mended only while it holds nothing else', async () => {
      const dir = await rig.folder();
      const unpack = () => rig.playOk((host) => host.unpack(dir, give));
      await unpack();
      await rig.sh('chmod 755 .; echo edited >app/bin/run', dir);
      await unpack();
      expect(await rig.sh('stat -c %a .; cat app/bin/run; chmod 755 .; : >other', dir)).toBe('750\nedited\n');
      expect((await unpack()).warnings.join()).toMatch(/keeps its owner and mode/);
      expect(await rig.sh('stat -c %a .', dir)).toBe('755\n');
    });

    test('a backslash parts the names of a zip from Windows, and not those of one from Unix', async () => {
      const dir = await rig.folder();
      const names = ['app\\', 'app\\bin\\run', 'app\\empty\\', 'top'];
      await rig.playOk((host) => {
        host.unpack(`${dir}/windows`, { src: zipOf(WINDOWS, names) });
        host.unpack(`${dir}/unix`, { src: zipOf(UNIX, ['a\\x2db']) });
      });
      expect(await rig.sh('cat windows/app/bin/run; test -d windows/app/empty; ls windows; cat unix/*x2db', dir)).toBe(
        'app\\bin\\run\napp\ntop\na\\x2db\n',
      );
      expect(await rig.sh('find windows -type d ! -perm -111', dir)).toBe('');
      const outside = zipOf(WINDOWS, ['..\\..\\out']);
      expect(await errorOf((host) => host.unpack(`${dir}/windows`, { src: outside }))).toMatch(/lead out/);
    });

    test('a warning of gzip does not fail a whole archive', async () => {
      const dir = await rig.folder();
      const src = `${localFolder(`cat ${served}/a.gzip >a; echo signature >>a`)}/a`;
      await rig.playOk((host) => host.unpack(dir, { src }));
      expect(await rig.sh('cat app/bin/run', dir)).toBe('v1\n');
    });

    test('a dry run has validate judge a download', async () => {
      const dir = await rig.folder();
      const get = (validate) =>
        rig.play((host) => host.download(`${dir}/f`, { url: at('file'), validate }), { dryRun: true });
      expect((await get('grep -q one %s')).build.status).toBe('ok');
      expect((await get('grep -q two %s')).build.error).toMatch(/validate refused/);
    });

    test('unpacks again for another archive, the way back, and a missing file', async () => {
      const dir = await rig.folder();
      const unpack = async (name) => {
        const { value } = await rig.playOk((host) => host.unpack(dir, { url: at(name), sha256: sha256(name) }));
        return `${value.changed} ${await rig.sh('cat app/bin/run', dir)}`.trim();
      };
      expect([await unpack('a.xz'), await unpack('v2'), await unpack('a.xz')]).toEqual([
        'true v1',
        'true v2',
        'true v1',
      ]);
      await rig.sh('rm app/bin/run', dir);
      expect([await unpack('a.xz'), await unpack('a.xz')]).toEqual(['true v1', 'false v1']);
    });

    test('what is no whole archive unpacks nothing', async () => {
      const dir = await rig.folder();
      expect(await errorOf((host) => host.unpack(dir, { src: `${served}/cut` }))).toMatch(/cannot unpack/);
      expect(await errorOf((host) => host.unpack(dir, { src: `${served}/file` }))).toMatch(/not a tar or zip/);
      expect(await errorOf((host) => host.unpack(dir, { src: `${served}/v2`, strip: 3 }))).toMatch(/leaves nothing/);
      expect(await errorOf((host) => host.unpack(dir, { src: `${served}/v2`, sha256: sha256('cut') }))).toMatch(
        /SHA-256/,
      );
      expect(await rig.sh('ls -A', dir)).toBe('');
    });

    test('an archive cannot write outside', async () => {
      const dir = await rig.folder('mkdir safe u; echo kept >safe/f; ln -s ../safe u/there');
      const safe = `${dir}/safe`;
      const link = (path, linkpath) => ({ path, linkpath, type: 'SymbolicLink' });
      const archives = [
        archiveOf({ path: '../../../safe/f' }),
        archiveOf({ path: `${safe}/f` }),
        archiveOf(link('l', safe), { path: 'l/f' }),
        archiveOf(link('m', '../../../safe'), { path: 'm/new' }),
        archiveOf(link('n', `${safe}/f`), { path: 'n' }),
        archiveOf({ path: 'there/f' }),
        archiveOf({ path: 'h', linkpath: `${safe}/f`, type: 'Link' }),
        `${localFolder('mkdir -p safe a/b/c; : >safe/f; cd a/b/c; zip -q ../../../a.zip ../../../safe/f')}/a.zip`,
      ];
      const look = () => rig.sh(`stat -c '%n %U %a %h %s' safe/*`, dir);
      const before = await look();
      await rig.playOk(async (host) => {
        for (const src of archives) await host.unpack(`${dir}/u`, { src, owner: 'nobody' }).catch(() => {});
      });
      expect(await look()).toBe(before);
      await rig.sh(`test -f u${safe}/f`, dir);
    });
  },
  tools ? {} : { kinds: [] },
);
