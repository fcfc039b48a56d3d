import { expect, test } from 'vitest';
import { onHosts } from './harness.js';

onHosts(
  'a home that is there already',
  (rig) => {
    test("becomes the new user's if it was root's, without what is in it", async () => {
      const dir = await rig.folder('touch file');
      const scenario = (host) => host.user('tenant', { home: dir });
      await rig.playOk(scenario);
      expect(await rig.sh('stat -c %U:%G . file', dir)).toBe('tenant:tenant\nroot:root\n');
      expect((await rig.playOk(scenario)).build.changed).toBe(0);
    });

    test("stays root's, with a warning, if it was made so afterwards, as a chroot must be", async () => {
      const dir = await rig.folder();
      const scenario = (host) => [host.user('jailed', { home: dir }), host.directory(dir, { owner: 'root' })];
      await rig.playOk(scenario);
      const { build, warnings } = await rig.playOk(scenario);
      expect([build.changed, warnings]).toEqual([0, [expect.stringContaining('belongs to root, and stays so')]]);
    });

    test.each(['root', 0])('keeps the owner %j that an earlier step has given it', async (owner) => {
      const dir = await rig.folder();
      const scenario = (host) => [host.directory(dir, { owner }), host.user(`sftp${owner}`, { home: `${dir}/` })];
      expect((await rig.playOk(scenario)).warnings).toEqual([]);
      expect(await rig.sh('stat -c %U .', dir)).toBe('root\n');
    });

    test("becomes a system user's only if it is empty", async () => {
      const dir = await rig.folder('mkdir empty full; touch full/program');
      const { warnings } = await rig.playOk((host) =>
        ['empty', 'full'].map((name) => host.user(name, { home: `${dir}/${name}`, system: true })),
      );
      expect(warnings).toEqual([expect.stringMatching(/the home of full.* belongs to root/)]);
      expect(await rig.sh('stat -c %U empty full', dir)).toBe('empty\nroot\n');
    });

    test.each(['/', '/srv', '/usr/bin'])("stays root's if it is %s", async (home) => {
      await rig.sh('mkdir -p /srv /usr/bin');
      await rig.playOk((host) => host.user(`daemon${home.length}`, { home, system: true }));
      expect(await rig.sh(`stat -c %U ${home}`)).toBe('root\n');
    });
  },
  { kinds: ['debian'] },
);

onHosts(
  'a login that joins a group',
  (rig) => {
    test.each([
      ['by user', 'one', (host) => host.user('deploy', { groups: 'one', sudo: true })],
      ['by a command', 'two', (host) => host.exec('usermod -aG two deploy', { sudo: true })],
    ])('%s has its rights in the next step, and keeps its lock', async (_, group, join) => {
      const dir = await rig.folder(`groupadd ${group}; chgrp ${group} .; chmod 770 .`);
      const scenario = (host) => [host.exec('true'), join(host), host.file(`${dir}/file`, { content: 'mine' })];
      const { log, warnings } = await rig.playOk(scenario, { record: { user: 'deploy' }, lock: true });
      expect([log, warnings]).toEqual([expect.stringContaining('logging in again'), []]);
      expect(await rig.sh('stat -c %U file', dir)).toBe('deploy\n');
    });
  },
  { kinds: ['debian'] },
);
