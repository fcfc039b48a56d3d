import { expect, test } from 'vitest';
import { onHosts } from '../steps/harness.js';
import { project } from '../support/project.js';

onHosts(
  'a resume after a rollback',
  (rig) => {
    /** A server that runs v2. v3 is unwell until `mend()`. */
    async function server() {
      const dir = await rig.folder('mkdir v2 v3; touch v2/well trace; ln -s v2 current; echo v2 >running');
      const at = (host, command, options) => host.exec(command, { cwd: dir, ...options });
      return {
        at,
        dir,
        link: (host, version) => host.link(`${dir}/current`, version),
        restart: (host, remark = '') => at(host, `readlink current >running ${remark}`),
        check: (host, options) => at(host, 'test -e "$(cat running)/well"', { readOnly: true, ...options }),
        mark: (host, word) => at(host, `printf ${word} >>trace`),
        mend: () => rig.sh('touch v3/well', dir),
        state: () => rig.sh('echo $(readlink current) $(cat running trace)', dir),
      };
    }

    const guarded = async (work, undo, wrap = (error) => error) => {
      try {
        await work();
      } catch (error) {
        await undo();
        throw wrap(error);
      }
    };
    const release = (host, s, version, remark) => Promise.all([s.link(host, version), s.restart(host, remark)]);
    const back = (host, s) => () => release(host, s, 'v2');
    const forth = (host, s, options) => () => release(host, s, 'v3').then(() => s.check(host, options));

    test.each([
      ['a check', (host, s) => guarded(forth(host, s), back(host, s))],
      ['a check that is a plain command', (host, s) => guarded(forth(host, s, { readOnly: false }), back(host, s))],
      ['an error that hides the cause', (host, s) => guarded(forth(host, s), back(host, s), () => new Error('no'))],
      [
        'a restart in other words',
        (host, s) => guarded(forth(host, s, { readOnly: false }), () => release(host, s, 'v2', '# back')),
      ],
      [
        "the scenario's own judgement",
        async (host, s) => {
          if ((await forth(host, s, { allowFailure: true })()).code === 0) return;
          await release(host, s, 'v2');
          throw new Error('rolled back');
        },
      ],
      [
        'a clean-up that fails too',
        (host, s) => guarded(forth(host, s), () => back(host, s)().then(() => s.at(host, 'false'))),
      ],
      ['run.on', (host, s, run) => guarded(() => run.on(host.name, (same) => forth(same, s)()), back(host, s))],
      ['run.once', (host, s, run) => run.once('release', () => guarded(forth(host, s), back(host, s)))],
    ])('stops until --force, which restarts again: %s', async (_, deploy) => {
      const s = await server();
      const scenario = async (host, run) => {
        await s.mark(host, 'migrated');
        await deploy(host, s, run);
      };
      const { id } = await rig.play(scenario);
      await s.mend();
      for (let tries = 0; tries < 2; tries++) {
        const { build } = await rig.play(scenario, { resume: id });
        expect(build.error).toMatch(/may no longer count as done: .*readlink current.*\n.*--force.*\n.*fleet retry/);
        expect(await s.state()).toBe('v2 v2 migrated\n');
      }
      await rig.playOk(scenario, { resume: id, force: true });
      expect(await s.state()).toBe('v3 v3 migrated\n');
    });

    test('that fails again is rolled back again', async () => {
      const s = await server();
      const scenario = (host) => guarded(forth(host, s), back(host, s));
      const { id } = await rig.play(scenario);
      expect((await rig.play(scenario, { resume: id, force: true })).status).toBe('failed');
      expect(await s.state()).toBe('v2 v2\n');
      expect((await rig.play(scenario, { resume: id })).build.error).toContain('was rolled back');
    });

    const start = (host, s, version) => s.at(host, `echo ${version} >running`);

    test.each([
      ['a command', (host, s, work) => guarded(work, () => start(host, s, 'v2'))],
      ['a state step', (host, s, work) => guarded(work, () => host.file(`${s.dir}/running`, { content: 'v2' }))],
      [
        'an if',
        async (host, s) => {
          await start(host, s, 'v3');
          if ((await s.check(host, { allowFailure: true })).code === 0) return;
          await start(host, s, 'v2');
          throw new Error('rolled back');
        },
      ],
    ])('that shows no sign before its end is not ok, and --force runs every command again: %s', async (_, deploy) => {
      const s = await server();
      const scenario = (host) =>
        deploy(host, s, () => start(host, s, 'v3').then(() => s.check(host, { readOnly: false })));
      const { id } = await rig.play(scenario);
      await s.mend();
      expect((await rig.play(scenario, { resume: id })).build.error).toMatch(/only when it failed.*echo v3/);
      expect((await rig.play(scenario, { resume: id })).build.error).toContain('was rolled back');
      await rig.playOk(scenario, { resume: id, force: true });
      expect(await s.state()).toBe('v2 v3\n');
    });

    test('is not suspected of a mistake in the scenario', async () => {
      const s = await server();
      const scenario = (option) => async (host) => {
        for (const word of 'rmr') await s.mark(host, word);
        host.file(`${s.dir}/file`, { [option]: '' });
      };
      const { id } = await rig.play(scenario('contnt'));
      await rig.playOk(scenario('content'), { resume: id });
      expect(await s.state()).toBe('v2 v2 rmr\n');
    });

    test('that was cancelled halfway stops too', async () => {
      const s = await server();
      const cancel = new AbortController();
      const scenario = (host) => guarded(forth(host, s), () => back(host, s)().then(() => cancel.abort()));
      const { id, status } = await rig.play(scenario, { signal: cancel.signal });
      const { build } = await rig.play(scenario, { resume: id });
      expect([status, build.error]).toEqual(['cancelled', expect.stringContaining('was undone')]);
    });

    test('goes on with a warning if the clean-up is in finally, and cleans up again', async () => {
      const s = await server();
      const scenario = async (host) => {
        await s.mark(host, 'a');
        await s.at(host, 'test -e v3/well', { readOnly: true }).finally(() => s.mark(host, 'c'));
      };
      const { id } = await rig.play(scenario);
      await s.mend();
      const { warnings } = await rig.playOk(scenario, { resume: id });
      expect(warnings).toEqual([expect.stringMatching(/took "exec printf a.* as done/)]);
      expect(await s.state()).toBe('v2 v2 acc\n');
    });

    test('is not suspected of a temporary file that follows a caught failure', async () => {
      const s = await server();
      const scenario = async (host) => {
        await s.at(host, 'false').catch(() => {});
        host.file(`${s.dir}/temporary`, { content: '' });
        s.mark(host, 'a');
        host.file(`${s.dir}/temporary`, { state: 'absent' });
        s.at(host, 'test -e v3/well');
      };
      const { id } = await rig.play(scenario);
      await s.mend();
      await rig.playOk(scenario, { resume: id });
      expect(await s.state()).toBe('v2 v2 a\n');
    });

    test('goes on if the clean-up ran no command', async () => {
      const s = await server();
      const scenario = async (host) => {
        host.file(`${s.dir}/maintenance`, { content: '' });
        await s.mark(host, 'a');
        await s.at(host, 'test -e v3/well').finally(() => host.file(`${s.dir}/maintenance`, { state: 'absent' }));
      };
      const { id } = await rig.play(scenario);
      await s.mend();
      await rig.playOk(scenario, { resume: id });
      expect(await s.state()).toBe('v2 v2 a\n');
    });
  },
  { kinds: ['debian'] },
);

test('the summary of a run that was rolled back suggests retry, and not resume', async () => {
  const { fleet } = project({
    'fleetfile.ts': `export default async (host) => {
      await host.exec('echo restart');
      await host.exec('false').finally(() => host.exec('echo restart'));
    }`,
  });
  const { stdout } = await fleet(['run', '--hosts', 'localhost']);
  expect(stdout).toMatch(/^ {2}fleet retry /m);
  expect(stdout).not.toMatch(/^ {2}fleet resume /m);
});

test('--keep-done goes on from the record', async () => {
  const { fleet, write, read } = project({
    'fleetfile.ts': `export default async (host) => {
      await host.exec('echo migrate >>trace');
      await host.exec('test -e mended').catch((error) => host.exec('echo alert >>trace').then(() => Promise.reject(error)));
    }`,
  });
  await fleet(['run', '--hosts', 'localhost']);
  write({ mended: '' });
  expect((await fleet(['resume'])).stdout).toContain('--keep-done');
  expect([(await fleet(['resume', '--keep-done'])).code, read('trace')]).toEqual([0, 'migrate\nalert\n']);
});
