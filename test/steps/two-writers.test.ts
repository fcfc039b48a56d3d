import { readFileSync } from 'node:fs';
import { expect, test, vi } from 'vitest';
import { overSsh, playOk } from '../support/play.js';
import { onHosts } from './harness.js';
import { localFolder } from './local-folder.js';

const LOCK = readFileSync('src/steps/files/write-lock.sh', 'utf8');

onHosts('several writers', (rig) => {
  /** One machine under several names. */
  const together = (count, main) =>
    playOk(
      Array.from({ length: count }, (_, i) => overSsh(rig.host, { name: `name${i}` })),
      main,
      { sshConfig: rig.lab.sshConfig, parallel: count },
    );

  test('every line and block is kept', async () => {
    const dir = await rig.folder('ln -s f alias');
    await together(4, (host) => {
      host.file(`${dir}/f`);
      for (let n = 0; n < 10; n++) host.line(`${dir}/${host.name === 'name0' ? 'alias' : 'f'}`, `${host.name} ${n}`);
      host.block(`${dir}/f`, 'name in a block', { marker: host.name });
    });
    expect(await rig.sh('grep -c ^name f; ls -A', dir)).toBe('44\nalias\nf\n');
  });

  test('all make one link to a directory', async () => {
    const dir = await rig.folder('mkdir d');
    await together(4, (host) => [1, 2, 3, 4].map((n) => host.link(`${dir}/l${n}`, 'd')));
    expect(await rig.sh('find . | sort | xargs', dir)).toBe('. ./d ./l1 ./l2 ./l3 ./l4\n');
  });

  test('all copy, prune and unpack one new tree', async () => {
    const home = localFolder(
      'mkdir t; for d in $(seq 9); do mkdir -p t/$d/e; echo $d >t/$d/e/f; done; tar -cf a.tar -C t .',
    );
    const dir = await rig.folder();
    await together(4, (host) => {
      host.directory(`${dir}/copied`, { src: `${home}/t` });
      host.directory(`${dir}/pruned`, { src: `${home}/t`, prune: true });
      host.unpack(`${dir}/unpacked`, { src: `${home}/a.tar` });
    });
    expect(await rig.sh('cat */*/e/f | wc -l; find . ! -name ".fleet-unpacked-*" | wc -l', dir)).toBe('27\n85\n');
  });

  test('all remove and prune one tree', async () => {
    const dir = await rig.folder('mkdir -p $(seq 300 | sed "s|.*|removed/&/a pruned/old/&/a|")');
    const src = localFolder();
    await together(4, (host) => host.directory(`${dir}/removed`, { state: 'absent' }));
    await together(4, (host) => host.directory(`${dir}/pruned`, { src, prune: true }));
    expect(await rig.sh('find . | xargs', dir)).toBe('. ./pruned\n');
  });

  if (rig.kind === 'busybox')
    test('every cron job is kept', async () => {
      await rig.sh('mkdir -p /var/spool/cron/crontabs');
      await together(4, (host) => {
        for (let n = 0; n < 5; n++)
          host.cron(`${host.name} ${n}`, { schedule: '@daily', command: `: ${host.name} ${n}` });
      });
      expect(await rig.sh('crontab -l | wc -l')).toBe('20\n');
    });

  test('a write waits for the lock until its holder is killed, and a converged step does not wait', async () => {
    const dir = await rig.folder('echo old >f');
    const holder = rig.host.sh(`${LOCK}\nlock ${dir}; echo $$ >${dir}.pid; exec sleep 100`);
    const pid = await vi.waitFor(() => rig.sh(`grep . ${dir}.pid`), 10_000);
    await rig.playOk((host) => host.line(`${dir}/f`, 'old'));
    const write = rig.playOk((host) => host.line(`${dir}/f`, 'new'));
    await vi.waitFor(() => rig.sh('grep -q new .fleet-tmp-*-*', dir), 10_000);
    expect(await rig.sh(`sleep 0.5; cat f; kill -9 ${pid}`, dir)).toBe('old\n');
    await Promise.all([holder, write]);
    expect(await rig.sh('ls -A; cat f', dir)).toBe('f\nold\nnew\n');
  });
});
