// apk and dnf5 are stand-ins, in test/lab/stand-ins. The other managers are real.
import { expect, test } from 'vitest';
import { CASES, FOR_DNF5, packagesFor, RPM } from './package-cases.js';
import { onManagers } from './package-host.js';

onManagers(packagesFor, (rig) => {
  const { name, manager } = rig;
  const play = (args, options) => rig.play((host) => host.package(...args), options);
  const have = (packages) => rig.sh(packages.map((one) => manager.install(...one.split(' '))).join('\n'));

  const cases = CASES.filter((one) => (one.on?.includes(name) ?? true) && (name !== 'dnf5' || FOR_DNF5.test(one.name)));

  test.each(cases.map((one) => [one.name, one]))('%s', async (_, one) => {
    await have(one.has ?? []);
    await one.prepare?.(rig);
    const [before, records] = [await rig.installed(), await rig.records()];
    for (const dryRun of [true, false]) {
      const { build, log, warnings } = await play(one.step, { dryRun });
      if (one.fails) expect(build.error, log).toMatch(one.fails);
      else expect([build.error, build.changed], log).toEqual([null, 1]);
      expect(log).toContain(one.says ?? '');
      if (one.warns) expect(warnings.join('\n')).toContain(one.warns);
      else expect(warnings).toEqual([]);
      if (dryRun) expect(await rig.records(), 'a dry run leaves the host alone').toBe(records);
    }
    if (!one.fails) expect((await play(one.step)).build).toMatchObject({ status: 'ok', changed: 0 });
    if (one.prune) await rig.sh(manager.prune(one.prune));
    expect(await rig.installed()).toEqual(one.leaves ?? before);
    await one.after?.(rig);
    await expect.poll(() => rig.sh('ls -A /var/tmp | grep fleet || :'), { timeout: 5000 }).toBe('');
  });

  test('waits for the lock and says so, up to a deadline', async () => {
    await rig.holdLock();
    const late = await play(['tool', { lockTimeout: '300ms' }]);
    expect(late.build.error).toMatch(/still holds the package manager's lock after 300ms/);
    const onEvent = (event) => JSON.stringify(event).includes('waiting up to 5m') && rig.sh('rm -f /tmp/hold');
    await play(['tool'], { onEvent });
    expect(await rig.installed()).toEqual(['tool 1.2.5']);
  });

  test('a login without root is told to use sudo, and can check what is there', async () => {
    await have(['app']);
    const options = { record: { user: 'deploy' } };
    expect((await play(['tool'], options)).build.error).toMatch(/use --sudo/);
    expect((await play(['tool'], { ...options, dryRun: true })).build).toMatchObject({ status: 'ok', changed: 1 });
    expect((await play(['base'], options)).build).toMatchObject({ status: 'ok', changed: 0 });
  });

  test('a dry run builds on the steps before it', async () => {
    await have(['base']);
    const steps = (host) => {
      host.package('base', { state: 'absent' });
      host.package('rival');
      host.package('no-such');
    };
    const { build, warnings } = await rig.playOk(steps, { dryRun: true });
    expect(build.changed).toBe(3);
    expect(warnings.at(-1)).toMatch(/no-such.*\nThe real run fails here/);
    if (name !== 'apk') expect(warnings).toHaveLength(1);
  });

  if (name === 'apt')
    test('absent leaves a provider, and says so', async () => {
      await have(['provider']);
      const { build, log } = await play(['virtual', { state: 'absent' }]);
      expect([build.changed, log]).toEqual([0, expect.stringContaining('provider only provides the name, and stays')]);
    });

  if (RPM.includes(name))
    test("a package's failed script gets a warning", async () => {
      // zypper 1.14.42 misses the failure of a script in Lua, which is all that an empty rpm database can run.
      if (name === 'zypper')
        await rig.sh(
          `printf '#!/bin/sh\\n/usr/bin/zypper "$@" || exit\\ncase $* in *--dry-run*) ;; *" install "*) exit 107 ;; esac' >/usr/local/bin/zypper; chmod +x /usr/local/bin/zypper`,
        );
      const { build, warnings } = await play(['flawed']);
      await rig.sh('rm -f /usr/local/bin/zypper');
      expect([build.status, warnings.join()]).toEqual(['ok', expect.stringContaining("a package's script failed")]);
    });

  if (name === 'zypper' || name === 'apk')
    test('an upgrade that the manager passes over is not passed over in silence', async () => {
      await have(['stuck 1.0']);
      const { build, warnings } = await play(['stuck', { state: 'latest' }]);
      if (name === 'apk') expect(build.error).toMatch(/stuck is not upgraded/);
      else expect([build.changed, warnings.join()]).toEqual([0, expect.stringContaining('holds back a newer stuck')]);
    });

  if (name === 'apk')
    test('a broken package fails its own step, and no other', async () => {
      expect((await play(['flawed'])).build.error).toMatch(/script exited with error/);
      const { build, warnings } = await play(['tool']);
      expect([build.status, warnings.join()]).toEqual(['ok', expect.stringContaining('other packages are broken')]);
    });

  if (name === 'dnf')
    test('under the name yum', async () => {
      await rig.sh('ln -sf dnf-3 /usr/bin/yum');
      await play(['app', { manager: 'yum' }]);
      await play(['base', { manager: 'yum' }]);
      await rig.sh(manager.prune('app'));
      expect(await rig.installed()).toEqual(['base 1.0']);
    });
});
