import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { lookAtTree } from '../../src/steps/files/tree-host.js';
import { sh } from '../../src/support/quote.js';
import { startRelay } from '../lab/relay.js';
import { onHosts, takeThrough } from './harness.js';
import { localFolder, ODD_NAMES } from './local-folder.js';

const LONG = 'long'.repeat(40);
const ODD = `${ODD_NAMES.map((name) => sh`mkdir ./${name}; echo x >./${name}/${name}; ln -s -- ${name} ./${name}/link`).join('\n')}
  echo latin >"$(printf 'caf\\351')"; mkdir ${LONG}; echo y >${LONG}/${LONG}; ln -s ${LONG}/${LONG} far`;
const listing = (dir) => `cd ${dir}; find . -exec stat -c '%n %A %U' {} + | sort`;
const separate = localFolder('for name in base own one two; do echo $name >$name; done; cp base same');
const site = localFolder(`mkdir -p sub/empty; echo new >a; echo run >sub/run; chmod +x sub/run; : >.hidden
  echo key >key; chmod 600 key; ln -s /etc out`);

const CASES = [
  {
    name: 'a fresh tree',
    apply: (host, dir) => host.directory(`${dir}/t`, { src: site, owner: 'nobody', mode: '0750' }),
    check: `${listing('t')}; cat a sub/run; readlink out; stat -c %U /etc`,
    shows: `. drwxr-x--- nobody
./.hidden -rw-r--r-- nobody
./a -rw-r--r-- nobody
./key -rw------- nobody
./out lrwxrwxrwx nobody
./sub drwxr-xr-x nobody
./sub/empty drwxr-xr-x nobody
./sub/run -rwxr-xr-x nobody
new\nrun\n/etc\nroot\n`,
    diff: /t\/a\n@@ -0,0 \+1,1 @@\n\+new/,
  },
  {
    name: 'files keep their owner and mode, but for being executable, and others stay',
    before: 'mkdir sub; echo old >a; chown nobody a; chmod 750 a; echo run >sub/run; : >other; ln -s sub out',
    apply: (host, dir) => host.directory(dir, { src: site }),
    check: `stat -c '%a %U' a sub/run other; cat a; readlink out; ls sub`,
    shows: '640 nobody\n755 root\n644 root\nnew\n/etc\nempty\nrun\n',
    diff: '-old\n+new',
  },
  {
    name: 'the owner alone changes',
    before: 'echo new >a; ln -s /etc out',
    apply: (host, dir) => host.directory(dir, { src: site, owner: 'nobody' }),
    check: 'stat -c %U a out /etc',
    shows: 'nobody\nnobody\nroot\n',
  },
  {
    name: 'prune removes the rest, and follows no link',
    before: `mkdir -p t/a/deep t/old/deep safe; echo run >safe/run; : >safe/other
      ln -s ../safe t/sub; ln -s ../safe t/away; ln -s ../safe/other t/key; : >'t/new\nline'`,
    apply: (host, dir) => host.directory(`${dir}/t`, { src: site, prune: true }),
    check: 'test ! -L t/sub; test ! -s safe/other; find . | sort | xargs',
    shows: '. ./safe ./safe/other ./safe/run ./t ./t/.hidden ./t/a ./t/key ./t/out ./t/sub ./t/sub/empty ./t/sub/run\n',
    diff: /remove .*t\/old\n/,
  },
  {
    name: 'a link in place of a file is written through',
    before: 'mkdir t real; echo old >real/a; chmod 640 real/a; ln -s ../real/a t/a; ln -s ../real/key t/key',
    apply: (host, dir) => host.directory(`${dir}/t`, { src: site }),
    check: 'test -L t/a; test -L t/key; stat -c %a real/a real/key; cat real/a real/key',
    shows: '640\n600\nnew\nkey\n',
    diff: '-old\n+new',
  },
  {
    name: 'a link is replaced where writing through it would undo another file of the tree',
    before: `mkdir t; echo base | tee t/base >outside; ln -s base t/own; ln -s base t/same
      ln -s ../outside t/one; ln -s ../outside t/two`,
    apply: (host, dir) => host.directory(`${dir}/t`, { src: separate }),
    check: 'cat t/base t/own t/same t/one t/two outside',
    shows: 'base\nown\nbase\none\ntwo\nbase\n',
  },
  {
    name: 'odd names',
    before: `mkdir want; cd want; ${ODD}; cd ..; mkdir -p 't/two words' 't/-rf'; echo old >"t/$(printf 'caf\\351')"`,
    apply: (host, dir) => host.directory(`${dir}/t`, { src: localFolder(ODD), prune: true }),
    check: `test "$(${listing('t')})" = "$(${listing('want')})"; diff -r t want`,
  },
  {
    name: 'a subfolder on another file system',
    before: 'mkdir sub; mount -t tmpfs none sub; echo old >sub/run',
    apply: (host, dir) => host.directory(dir, { src: site, prune: true }),
    check: 'cat a sub/run; ls -A sub',
    shows: 'new\nrun\nempty\nrun\n',
  },
];

onHosts('directory with src', (rig) => {
  for (const one of CASES) test(one.name, () => takeThrough(rig, one));

  test.each([
    ['gets its old content back', () => {}, 'mine'],
    ['keeps what another step wrote meanwhile', (host, dir) => host.file(`${dir}/shared`, { content: 'own' }), 'own'],
  ])('the target of a link that a later step asks for %s', async (_, between, content) => {
    const dir = await rig.folder('mkdir t; printf mine >shared; chmod 640 shared; ln -s ../shared t/a');
    const { warnings } = await rig.playOk(async (host) => {
      await host.directory(`${dir}/t`, { src: site, owner: 'nobody' });
      await between(host, dir);
      await host.link(`${dir}/t/a`, '../shared', { force: true });
    });
    expect(warnings.join()).toContain('Leave the file out');
    expect(await rig.sh('cat shared', dir)).toBe(content);
    if (content === 'mine') expect(await rig.sh("stat -c '%U %a' shared", dir)).toBe('root 640\n');
  });

  test('without prune, a link is not replaced by a directory', async () => {
    const dir = await rig.folder('mkdir real; ln -s real sub');
    const { build } = await rig.play((host) => host.directory(dir, { src: site }));
    expect(build.error).toMatch(/has a directory at sub\n.*prune: true/);
    expect(await rig.sh('ls . real | xargs', dir)).toBe('.: real sub real:\n');
  });

  test('only what differs is sent, whatever its size and time', async () => {
    const src = localFolder('for n in $(seq 450); do echo $n >f$n; done; head -c 2000000 /dev/urandom >big');
    const dir = await rig.folder();
    await rig.playOk((host) => host.directory(dir, { src }));
    expect(await rig.sh('ls | wc -l', dir)).toBe('451\n');
    const others = () => rig.snapshot([`${dir}/big`, `${dir}/f2`]);
    const before = await others();
    await rig.sh('echo X >f1; touch -r f2 f1', dir);
    writeFileSync(`${src}/f3`, 'Y\n');
    const relay = await startRelay(rig.lab);
    await rig
      .playOk((host) => host.directory(dir, { src }), { sshConfig: relay.sshConfig })
      .finally(() => relay.stop());
    expect(relay.bytesUp).toBeLessThan(100_000);
    expect(await rig.sh('cat f1 f3', dir)).toBe('1\nY\n');
    expect(await others()).toBe(before);
  });
});

test('a listing too long to keep whole is refused, not acted on', async () => {
  const inspect = async (_, { keep }) => ({ code: 0, stdout: Buffer.alloc(keep), stderr: Buffer.alloc(0) });
  await expect(lookAtTree({ inspect }, '/srv', [], true).then(() => 'taken')).rejects.toThrow(
    'over the limit of 256 MiB',
  );
});
