// Takes each case of a table through dry run, apply, apply again and remove, and asks the host itself what happened.
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { quote } from '../../src/support/quote.js';
import { hasSshLab, type Lab, startSshLab } from '../lab/ssh.js';
import { overSsh, play, playOk } from '../support/play.js';

let folders = 0;

/**
 * Defines a suite for each kind of SSH host, on a host of its own. `define(rig)` adds the tests.
 * `setUp(lab, kind)` runs once for each lab.
 */
export function onHosts(title, define, { kinds = ['debian', 'busybox'], setUp = undefined } = {}) {
  for (const kind of kinds) {
    describe.skipIf(!hasSshLab(kind))(`${title} on ${kind}`, () => {
      let lab: Lab;
      beforeAll(async () => {
        lab = await startSshLab({ kind });
        await setUp?.(lab, kind);
      });
      afterAll(() => lab?.stop());
      define(rigFor(() => lab, kind));
    });
  }
}

/** The ways to the first host of a lab, which need not have started yet. */
export function rigFor(getLab, kind) {
  const host = () => getLab().hosts[0];
  const runner =
    (start) =>
    (main, { record = {}, ...options } = {}) =>
      start(overSsh(host(), record), main, { sshConfig: getLab().sshConfig, ...options });
  const rig = {
    kind,
    get lab() {
      return getLab();
    },
    get host() {
      return host();
    },
    /** As in support/play.ts. The option `record` adds fields to the host's inventory record. */
    play: runner(play),
    playOk: runner(playOk),
    /** Runs a script as root under `set -e`, in `dir` and with `$dir` set. It must succeed. Resolves to its stdout. */
    async sh(script, dir = '/') {
      const { code, stdout, stderr } = await host().sh(`set -e; umask 022; dir=${quote(dir)}; cd "$dir"\n${script}`);
      if (code !== 0) throw new Error(`exit code ${code} from: ${script}\n${stdout}${stderr}`);
      return stdout;
    },
    /** Makes a new folder on the host, and runs a script in it. */
    async folder(script = '') {
      const dir = `/srv/case${++folders}`;
      await rig.sh(`dir=${dir}; mkdir -p $dir; cd $dir\n${script}`);
      return dir;
    },
    /** All that a write under these paths would disturb. */
    snapshot: (paths) =>
      rig.sh(
        `find ${paths.map(quote).join(' ')} -exec stat -c '%n %f %u:%g %s %i %y %z' {} + 2>/dev/null | LC_ALL=C sort`,
      ),
  };
  return rig;
}

/**
 * Runs a table on Debian and busybox, or, given `lab` (a function that returns a started one), on that lab.
 *
 * A case has a `name`, and a folder of its own on the host: `dir` to its functions, `$dir` and the working directory to
 * its scripts.
 * - `on`: the kinds of host that it applies to, if not all.
 * - `before`: a script that sets the scene.
 * - `apply(host, dir, run)`: calls the steps.
 * - `check`: a script that must succeed after `apply`, and print `shows` (text or a RegExp) if that is given.
 *   It must not do so before.
 * - `remove(host, dir, run)` and `gone`, a script that must succeed after it and not before.
 * - `watch`: more paths that a dry run and a second run must leave alone, and `state`: a script whose output they must too.
 * - `diff`: text or a RegExp that the dry run's log must hold.
 * - `options`: for `play`, such as `config`, `secrets` or `record`.
 */
export function convergence(title, cases, { lab = undefined, kind = 'systemd', ...labOptions } = {}) {
  const define = (rig) => {
    for (const one of cases) if (one.on?.includes(rig.kind) ?? true) test(one.name, () => takeThrough(rig, one));
  };
  if (lab) describe(`${title} on ${kind}`, () => define(rigFor(lab, kind)));
  else onHosts(title, define, labOptions);
}

export async function takeThrough(rig, { before, apply, check, shows, remove, gone, diff, ...rest }) {
  const { watch = [], state, options } = rest;
  const dir = await rig.folder(before);
  const look = async () => (await rig.snapshot([dir, ...watch])) + (state ? await rig.sh(state, dir) : '');

  async function converge(steps, verify, expectedDiff) {
    const go = (dryRun) => rig.playOk((host, run) => steps(host, dir, run), { ...options, dryRun });
    await expect(verify(), 'the check must not hold beforehand').rejects.toThrow();
    const untouched = await look();
    const dry = await go(true);
    expect(dry.build.changed, 'a dry run reports the change').toBeGreaterThan(0);
    if (expectedDiff) expect(dry.log.replace(/^ {2}/gm, '')).toMatch(expectedDiff);
    expect(await look(), 'a dry run leaves the host alone').toBe(untouched);

    expect((await go(false)).build.changed, 'the first run reports the change').toBeGreaterThan(0);
    await verify();
    expect(await rig.sh('find . -name ".fleet-tmp-*"', dir), 'nothing temporary is left').toBe('');

    const settled = await look();
    const again = await go(false);
    expect(again.build.changed, `the second run changes nothing:\n${again.log}`).toBe(0);
    expect(await look(), 'the second run leaves the host alone').toBe(settled);
  }

  async function applied() {
    const output = await rig.sh(check, dir);
    if (shows instanceof RegExp) expect(output).toMatch(shows);
    else if (shows !== undefined) expect(output).toBe(shows);
  }

  await converge(apply, applied, diff);
  if (remove) await converge(remove, () => rig.sh(gone, dir));
}
