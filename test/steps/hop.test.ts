import { readFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { hasSshLab, startSshLab } from '../lab/ssh.js';
import { rigFor } from './harness.js';

describe.skipIf(!hasSshLab())('from a host to a third one', () => {
  let lab;
  let third;
  let hop;
  const rig = rigFor(() => lab, 'debian');
  const there = async (script) => (await third.sh(script)).stdout;
  const errorOf = async (steps) => (await rig.play(steps)).build.error;
  beforeAll(async () => {
    lab = await startSshLab({ count: 2 });
    third = lab.hosts[1];
    hop = { host: third.address, port: third.port, user: 'deploy', key: '/root/hop key', acceptHostKey: true };
    await rig.host.sh(`umask 077; cat >'/root/hop key'`, { input: readFileSync(lab.key) });
  });
  afterAll(() => lab?.stop());

  test('an unknown server is refused, and a dry run neither records it nor runs anything', async () => {
    expect(await errorOf((host) => host.ssh('true', { ...hop, acceptHostKey: false }))).toMatch(/add acceptHostKey/);
    const { build } = await rig.playOk(
      (host) => {
        host.ssh('touch ran', { ...hop, creates: 'ran' });
        host.ssh('touch ran', hop);
        host.scp({ ...hop, from: '/etc/hostname', to: 'ran' });
      },
      { dryRun: true },
    );
    expect(build.steps.map(({ status }) => status)).toEqual(['changed', 'skipped', 'skipped']);
    expect([await there('ls ~deploy'), await rig.sh('cat /root/.ssh/known_hosts 2>/dev/null || :')]).toEqual(['', '']);
  });

  test('ssh runs there once, with its words kept as text', async () => {
    const steps = (host) =>
      host.ssh(['sh', '-c', 'cat; echo "$1" >>made; hostname', '-', `$(id) 'x'`], { ...hop, creates: 'made' });
    expect((await rig.playOk(steps)).value).toMatchObject({ changed: true, stdout: 'lab2\n' });
    expect((await rig.playOk(steps)).value.changed).toBe(false);
    expect(await there('cat ~deploy/made')).toBe(`$(id) 'x'\n`);
    expect(await errorOf((host) => host.ssh('echo why >&2; exit 7', hop))).toMatch(/exit code 7\nwhy/);
    expect(await errorOf((host) => host.ssh('true', { ...hop, user: 'nil' }))).toMatch(/Check user and key/);
  });

  test('scp copies files and merges trees, either way, whatever their names', async () => {
    const odd = `it's $(a) *`;
    const dir = await rig.folder(
      `mkdir -p tree/sub back; echo 1 >"it's \\$(a) *"; echo 2 >tree/sub/f; chmod +x tree/sub/f`,
    );
    await third.sh(
      'cd ~deploy; mkdir -p in/tree/sub; echo kept >in/tree/k; echo old >in/tree/sub/f; chown -R deploy in',
    );
    await rig.playOk((host) => {
      host.scp({ ...hop, from: `${dir}/${odd}`, to: 'in' });
      host.scp({ ...hop, from: `${dir}/${odd}`, to: 'in/renamed' });
      host.scp({ ...hop, from: `${dir}/tree`, to: 'in/' });
      host.scp({ ...hop, from: 'in', to: `${dir}/back/`, pull: true });
    });
    const listing = await rig.sh(
      'cd back/in; grep -r . . | LC_ALL=C sort; find . -type f -perm -100; find .. ! -user root',
      dir,
    );
    expect(listing).toBe(`./${odd}:1\n./renamed:1\n./tree/k:kept\n./tree/sub/f:2\n`);
    const again = await rig.playOk((host) => host.scp({ ...hop, from: `${dir}/tree`, to: 'in', creates: 'in/tree' }));
    expect(again.value.changed).toBe(false);
  });

  test('a second copy lands where the first did, through a link, and keeps the owner and mode', async () => {
    const dir = await rig.folder('mkdir src; echo new >src/f');
    const steps = (host) => host.scp({ ...hop, user: 'root', from: `${dir}/src`, to: '/srv/twice' });
    await rig.playOk(steps);
    await third.sh('cd /srv/twice; echo old >real; chown deploy real; chmod 600 real; ln -sf real f');
    await rig.playOk(steps);
    expect(await there('cd /srv/twice; ls -A; readlink f; stat -c "%U %a" real; cat real')).toBe(
      'f\nreal\nreal\ndeploy 600\nnew\n',
    );
  });

  test('a copy keeps the ACL of what it replaces, and gets what its folder hands down', async () => {
    const dir = await rig.folder('mkdir -p src/shared/sub; echo new | tee src/f >src/shared/sub/f; chmod -R a+w src');
    await third.sh(`umask 022; mkdir -p /srv/acl/shared; cd /srv/acl; echo old >f; setfacl -m u:ops:rw f
      chgrp ops shared; chmod g+s shared; setfacl -dm u:deploy:rwx shared; mkdir shared/own; : >shared/own/f`);
    const rights = (paths) => there(`cd /srv/acl; getfacl ${paths} | grep -v '^# file'`);
    const before = await rights('f shared/own shared/own/f');
    await rig.playOk((host) => host.scp({ ...hop, user: 'root', from: `${dir}/src`, to: '/srv/acl' }));
    expect(await rights('f shared/sub shared/sub/f')).toBe(before);
    expect(await there('cd /srv/acl; ls -A; cat f')).toBe('f\nshared\nnew\n');
  });

  test.each([
    ['is cut off', 'kill -9 $PPID', {}],
    ['times out', 'sleep 20', { timeout: 4 }],
  ])('a command that %s there is not run again unasked', async (name, rest, options) => {
    const file = name.replaceAll(' ', '-');
    const steps = (host) => host.ssh(`echo ran >>${file}; ${rest}`, { ...hop, retries: 1, ...options });
    const first = await rig.play(steps);
    expect(first.build.error).toMatch(/outcome is unknown/);
    expect((await rig.play(steps, { resume: first.id })).build.error).toMatch(/--force/);
    expect(await there(`cat ~deploy/${file}`)).toBe('ran\n');
  });

  test('a copy that fails leaves the old file, and nothing else', async () => {
    await third.sh('mkdir -m 777 /srv/small; mount -t tmpfs -o size=64k tmpfs /srv/small; echo old >/srv/small/f');
    const dir = await rig.folder('head -c 200000 /dev/zero >big');
    for (const from of [`${dir}/big`, `${dir}/missing`]) {
      expect(await errorOf((host) => host.scp({ ...hop, user: 'root', from, to: '/srv/small/f' }))).toMatch(
        /cannot copy/,
      );
      expect(await there('ls -A /srv/small; cat /srv/small/f')).toBe('f\nold\n');
    }
  });
});
