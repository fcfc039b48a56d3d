import { expect, test } from 'vitest';
import { withPackages } from './apt-host.js';
import { onHosts } from './harness.js';
import { standIn } from './stand-in.js';

const REPO = [{ name: 'curl', files: { '/usr/bin/curl': '#!/bin/sh\n' } }];

onHosts(
  '--bootstrap',
  (rig) => {
    const seen = [];
    const options = { bootstrap: true, bootstrapExport: (host) => host.exec('echo once >>/srv/bootstrapped') };
    const main = async (host) => seen.push((await host.exec('command -v curl', { readOnly: true })).stdout);

    test('a dry run writes nothing', async () => {
      await rig.sh('rm /usr/bin/curl');
      const watched = ['/var/lib/fleet', '/var/lib/apt', '/var/cache/apt', '/srv'];
      const before = await rig.snapshot(watched);
      const { log } = await rig.playOk(main, { ...options, dryRun: true });
      expect(log).toContain('install curl');
      expect(await rig.snapshot(watched)).toBe(before);
    });

    test('waits for SSH and cloud-init, installs what is missing, runs the export, and is remembered', async () => {
      const calls = await standIn(rig, { 'cloud-init': '[ "$2" != --wait ] || sleep 0.3; echo status: running' });
      await rig.host.stopSshd();
      let retries = 0;
      // More failures than a run without --bootstrap puts up with.
      const onEvent = (event) => /trying again/.test(event.text ?? '') && ++retries === 4 && rig.host.startSshd();
      await rig.playOk(main, { ...options, onEvent });
      expect(await calls()).toContain('cloud-init status --wait');
      expect(seen.at(-1)).toBe('/usr/bin/curl\n');

      const { build } = await rig.playOk(main, options);
      expect([build.steps.length, await calls(), await rig.sh('cat /srv/bootstrapped')]).toEqual([1, [], 'once\n']);
    });

    test('gives up on a host that never answers', async () => {
      await rig.host.stopSshd();
      const { build } = await rig.play(main, { ...options, bootstrapTimeoutMs: 600 });
      expect(build.status).toBe('unreachable');
    });
  },
  { kinds: ['debian'], setUp: (lab) => withPackages(lab, REPO) },
);
