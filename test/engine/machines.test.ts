// A name may lead to another machine by the time of a resume.
import { readFileSync } from 'node:fs';
import { expect, onTestFinished, test, vi } from 'vitest';
import { hasDockerLab, startDockerLab } from '../lab/docker.js';
import { hasSshLab, startSshLab } from '../lab/ssh.js';
import { local, overSsh, play, playOk } from '../support/play.js';
import { project } from '../support/project.js';

const steps = (host) => [host.exec('echo 1 >>/tmp/log'), host.exec('test -e /tmp/go'), host.exec('echo 3 >>/tmp/log')];
const MOVED = /was .* when the run changed it, and is .* now\n.*--force/;

test.skipIf(!hasSshLab())('an alias of ssh_config, for a build and for run.on', async () => {
  const lab = await startSshLab({ count: 2 });
  onTestFinished(() => lab.stop());
  const [old, young] = lab.hosts;
  const { path, write } = project();
  const pointAt = ({ address }) =>
    write({ config: `Host alias\nHostName ${address}\nHost *\n${readFileSync(lab.sshConfig)}` });
  const alias = overSsh({ name: 'alias', address: 'alias' });
  const options = { sshConfig: path('config'), inventory: [alias] };
  await young.sh('touch /tmp/go');
  for (const [host, scenario] of [
    [alias, steps],
    [local(), (_, run) => run.on('alias', steps)],
  ]) {
    await young.sh('rm -f /tmp/log');
    pointAt(old);
    const { id } = await play(host, scenario, options);
    pointAt(young);
    expect((await play(host, scenario, { ...options, resume: id })).build.error).toMatch(MOVED);
    await playOk(host, scenario, { ...options, resume: id, force: true });
    expect((await young.sh('cat /tmp/log')).stdout).toBe('3\n');
  }
});

test.skipIf(!hasDockerLab())('a container that was made anew', async () => {
  const lab = await startDockerLab();
  vi.stubEnv('DOCKER_HOST', lab.dockerHost);
  onTestFinished(() => lab.stop());
  onTestFinished(() => void vi.unstubAllEnvs());
  const box = { host: 'docker:box', name: 'box', address: 'box', transport: 'docker', tags: {} };
  await lab.run('box');
  const { id } = await play(box, steps);
  expect((await play(box, steps, { resume: id })).build.error).toContain('test -e /tmp/go');
  await lab.docker('rm', '-f', 'box');
  await lab.run('box');
  expect((await play(box, steps, { resume: id })).build.error).toMatch(MOVED);
});

test.skipIf(!hasSshLab())('a host that run.on has finished with may be gone', async () => {
  const lab = await startSshLab();
  onTestFinished(() => lab.stop());
  const [old] = lab.hosts;
  const scenario = (then) => (host, run) => [run.on(old.name, (other) => other.exec('true')), host.exec(then)];
  const [here, options] = [local(), { sshConfig: lab.sshConfig, inventory: [overSsh(old)] }];
  const { id } = await play(here, scenario('false'), options);
  await old.stopSshd();
  expect((await play(here, scenario('true'), { ...options, resume: id })).status).toBe('ok');
});
