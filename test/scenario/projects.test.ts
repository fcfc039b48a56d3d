import { execFileSync } from 'node:child_process';
import { cpSync } from 'node:fs';
import { expect, test } from 'vitest';
import { onHosts } from '../steps/harness.js';
import { project } from '../support/project.js';

const git = (cwd, ...args) =>
  execFileSync('git', ['-c', 'user.name=t', '-c', 'user.email=t@localhost', ...args], { cwd, stdio: 'pipe' });

onHosts("a host's notes", (rig) => {
  /** Projects `a` and `b`, each with a handler "restart" and a bootstrap. FAIL=1 leaves the handler due. */
  async function projects(inGit) {
    const dir = await rig.folder('touch trace; rm -rf /var/lib/fleet; mkdir -p /var/lib/fleet');
    // In git the two have the same functions, so that only the repository tells them apart.
    const scenario = (name) => `const name = '${name}';
      const mark = (host, word) => host.exec('printf ' + word + ' >>${dir}/trace');
      export const bootstrap = (host) => mark(host, ${inGit ? 'name' : `'${name}'`}.toUpperCase());
      export default (host) => {
        const notify = host.handler('restart', () => mark(host, ${inGit ? 'name' : `'${name}'`}));
        if (process.env.FAIL) [host.exec('true', { notify }), host.exec('false')];
      }`;
    const { fleet, path, write } = project({ 'a/fleetfile.ts': scenario('a'), 'b/fleetfile.ts': scenario('b') });
    for (const name of inGit ? ['a', 'b'] : []) {
      for (const args of [['init'], ['add', '.'], ['commit', '-m', '1'], ['commit', '--allow-empty', '-m', '2']])
        git(path(name), ...args);
    }
    const run = (folder, env = {}, ...flags) =>
      fleet(['run', '--hosts', rig.host.address, '--ssh-config', rig.lab.sshConfig, ...flags], {
        cwd: path(folder),
        env,
      });
    return { run, path, write, scenario, trace: () => rig.sh('cat trace', dir) };
  }

  test.each([
    ['a copy', false, (path) => cpSync(path('a'), path('again'), { recursive: true })],
    ['a clone', true, (path) => git(path('.'), 'clone', 'a', 'again')],
    ['a shallow clone', true, (path) => git(path('.'), 'clone', '--depth=1', `file://${path('a')}`, 'again')],
  ])('leave a due handler to its own project, in %s too', async (_, inGit, checkOut) => {
    const { run, path, write, scenario, trace } = await projects(inGit);
    await run('a', { FAIL: '1' });
    expect((await run('b')).stderr).toContain('a handler "restart" is due for another project, a,');
    expect(await trace()).toBe('');
    checkOut(path);
    if (inGit) write({ 'again/fleetfile.ts': scenario('a').replace('mark(host, name))', "mark(host, 'a'))") });
    await run('again');
    await run('a');
    expect(await trace()).toBe('a');
  });

  test('that may be of another checkout run the handler once, and stay', async () => {
    const { run, write, scenario, trace } = await projects(false);
    write({ 'b/fleetfile.ts': `${scenario('a')} // edited` });
    await run('a', { FAIL: '1' });
    expect((await run('b')).stderr).toContain('may be another checkout');
    expect([(await run('b')).stderr, await trace()]).toEqual(['', 'a']);
    expect([(await run('a')).stderr, await trace()]).toEqual(['', 'aa']);
  });

  test('count for any project if they name none', async () => {
    const { run, trace } = await projects(false);
    const name = `handler-restart.$(printf 'handler restart' | sha256sum | cut -c1-12)`;
    await rig.sh(`printf 'abc123\\nhandler restart\\n' >/var/lib/fleet/${name}`);
    await run('b');
    await run('a');
    expect(await trace()).toBe('b');
  });

  test('remember the bootstrap of each project', async () => {
    const { run, trace } = await projects(true);
    await rig.sh('echo done >/var/lib/fleet/bootstrap.$(printf bootstrap | sha256sum | cut -c1-12)');
    for (const folder of ['a', 'b', 'a', 'b']) await run(folder, {}, '--bootstrap');
    expect(await trace()).toBe('AB');
  });
});
