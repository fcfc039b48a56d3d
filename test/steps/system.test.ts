import { createServer } from 'node:http';
import { expect, onTestFinished, test } from 'vitest';
import { bootId } from '../lab/host.js';
import { local, play } from '../support/play.js';
import { onHosts } from './harness.js';

onHosts('system steps', (rig) => {
  const errorOf = async (steps, options) => (await rig.play(steps, options)).build.error;
  const debian = rig.kind === 'debian';

  test('systemdService says when there is no systemd', async () => {
    expect(await errorOf((host) => host.systemdService('x', { command: 'true' }))).toMatch(/does not run systemd/);
  });

  test('exec as another user, in a shell of its choice', async () => {
    const { value } = await rig.playOk((host) =>
      host.exec('id -un; cat', { user: 'nobody', shell: 'sh', stdin: 'in' }),
    );
    expect(value.stdout).toBe('nobody\nin');
  });

  test('facts are those of the host', async () => {
    const { value } = await rig.playOk((host) => host.facts());
    const [arch, cpus, kilobytes] = (
      await rig.sh(`uname -m; nproc; awk '/MemTotal/ { print $2 }' /proc/meminfo`)
    ).split('\n');
    expect(value).toMatchObject({ os: debian ? 'debian' : 'linux', hostname: 'lab1', arch, cpus: Number(cpus) });
    expect(value.memory).toBe(kilobytes * 1024);
  });

  test('assert.process goes by name, command line and pid file, and waits', async () => {
    const dir = await rig.folder(
      `printf '#!/bin/sh\\nsleep 60; :' >'a-long-named (daemon)'; chmod +x a-*; echo 1 >wrong.pid`,
    );
    const name = 'a-long-named (daemon)';
    expect(await errorOf((host) => host.assert.process(name))).toMatch(/no running process is named/);
    const { build } = await rig.playOk((host) => {
      host.exec('(sleep 0.5; ./a-* flag & echo $! >right.pid) &', { cwd: dir, readOnly: true });
      host.assert.process(name, { within: '20s', pidFile: `${dir}/right.pid` });
      host.assert.process(name);
      host.assert.process('the script', { match: /daemon\) flag$/ });
    });
    expect(build.changed).toBe(0);
    expect(await errorOf((host) => host.assert.process(name, { pidFile: `${dir}/wrong.pid` }))).toMatch(
      /process 1, from/,
    );
    expect(await errorOf((host) => host.assert.process(name, { match: /daemon\) other/ }))).toMatch(/no running/);
  });

  test('assert.port and assert.http', async () => {
    let asked = 0;
    const server = createServer(({ url }, response) => {
      response.statusCode = url === '/' || (url === '/late' && ++asked > 2) ? 200 : 503;
      response.end('all is well');
    });
    await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
    onTestFinished(() => server.close());
    const { port } = server.address();
    const url = `http://127.0.0.1:${port}/`;
    await rig.playOk((host) => {
      host.assert.port(port);
      host.assert.http(url, { contains: 'is well', match: /^all/ });
      host.assert.http(`${url}late`, { within: '20s' });
    });
    expect(await errorOf((host) => host.assert.http(`${url}down`))).toMatch(/503/);
    expect(await errorOf((host) => host.assert.http(url, { contains: 'ill' }))).toMatch(/lacks "ill"/);
    expect(await errorOf((host) => host.assert.http(url, { match: /^well/ }))).toMatch(/does not match/);
    await new Promise((resolve) => server.close(resolve));
    expect(await errorOf((host) => host.assert.port(port, { within: '300ms' }))).toMatch(
      /after 300ms, nothing listens/,
    );

    const afterChange = (host) => {
      host.directory('/srv/not-yet');
      host.assert.port(port, { within: '1h' });
    };
    const { build } = await rig.playOk(afterChange, { dryRun: true });
    expect(build.steps.map(({ status }) => status)).toEqual(['changed', 'skipped']);
  });

  test('reboot: not in a dry run; then the session is rebuilt on an empty /tmp', async () => {
    const before = bootId(rig.host);
    const steps = (host) => {
      host.file('/tmp/before', { content: 'x' });
      host.reboot();
      host.file('/tmp/after', { content: 'x'.repeat(50_000) });
    };
    await rig.playOk(steps, { dryRun: true });
    expect(bootId(rig.host)).toBe(before);
    await rig.playOk(steps);
    expect(bootId(rig.host)).not.toBe(before);
    expect(await rig.sh('ls /tmp')).toBe('after\n');
  });

  if (debian)
    test('a reboot that does not happen is a failure', async () => {
      await rig.sh(`program=$(command -v reboot); rm "$program"; echo '#!/bin/sh' >"$program"; chmod +x "$program"`);
      expect(await errorOf((host) => host.reboot({ within: '500ms' }))).toMatch(/has not gone down/);
    });
});

test('the controller is never rebooted', async () => {
  const { build } = await play(local(), (host) => host.reboot(), { dryRun: true });
  expect(build.error).toMatch(/refusing to reboot the machine that fleet runs on/);
});
