// The real engine behind a plain port and a TLS one, and fleet beside the docker command on each.
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { createServer as createTlsServer } from 'node:tls';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { type DockerLab, hasDockerLab, startDockerLab } from '../lab/docker.js';
import { CLEAN_ENV, run } from '../lab/process.js';
import { has } from '../support/needs.js';
import { sshUser } from './support.js';
import { hostAt } from './targets.js';

describe.runIf(hasDockerLab() && has('Docker with TLS', { openssl: 'openssl' }))('an engine on a port', () => {
  let lab: DockerLab;
  beforeAll(async () => {
    lab = await startDockerLab();
    await lab.run('app');
  });
  afterAll(() => lab?.stop());

  /** A folder whose ca.pem is its own certificate. */
  function certify(user, name) {
    user.write({ [`${name}/ca.pem`]: '' });
    const key = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes', '-keyout', user.path(`${name}.key`)];
    const subject = ['-subj', `/CN=${name}`, '-addext', 'subjectAltName=IP:127.0.0.1'];
    execFileSync('openssl', ['req', '-x509', ...key, ...subject, '-out', user.path(`${name}/ca.pem`)], {
      stdio: 'pipe',
    });
    return { key: readFileSync(user.path(`${name}.key`)), cert: readFileSync(user.path(`${name}/ca.pem`)) };
  }

  async function listen(secure, identity) {
    const relay = (client) => {
      const engine = connect({ path: lab.dockerHost.slice('unix://'.length), allowHalfOpen: true });
      for (const socket of [client, engine]) socket.on('error', () => [client.destroy(), engine.destroy()]);
      client.pipe(engine).pipe(client);
    };
    const options = { ...identity, allowHalfOpen: true };
    const server = (secure ? createTlsServer(options, relay) : createServer(options, relay)).listen(0, '127.0.0.1');
    onTestFinished(() => void server.close());
    await once(server, 'listening');
    return `tcp://127.0.0.1:${server.address().port}`;
  }

  test.each([
    ['DOCKER_CERT_PATH alone', false, { DOCKER_CERT_PATH: 'own' }, true],
    ['DOCKER_TLS, which verifies nothing', true, { DOCKER_TLS: '1', DOCKER_CERT_PATH: 'other' }, true],
    ['DOCKER_TLS_VERIFY', true, { DOCKER_TLS_VERIFY: '1', DOCKER_CERT_PATH: 'own' }, true],
    ['DOCKER_TLS_VERIFY and another authority', true, { DOCKER_TLS_VERIFY: '1', DOCKER_CERT_PATH: 'other' }, false],
    ['a context that skips verifying', true, { DOCKER_CONTEXT: 'skip-tls-verify=true' }, true],
    ['a context with another authority', true, { DOCKER_CONTEXT: 'ca=other/ca.pem' }, false],
  ])('%s', async (_, secure, settings, connects) => {
    const user = sshUser();
    certify(user, 'other');
    const url = await listen(secure, certify(user, 'own'));
    const env = { DOCKER_CONFIG: user.path('docker'), DOCKER_HOST: url, ...settings };
    if (env.DOCKER_CERT_PATH) env.DOCKER_CERT_PATH = user.path(env.DOCKER_CERT_PATH);
    if (env.DOCKER_CONTEXT) {
      const create = ['context', 'create', 'far', '--docker', `host=${url},${env.DOCKER_CONTEXT}`];
      const own = { ...CLEAN_ENV, DOCKER_CONFIG: env.DOCKER_CONFIG, DOCKER_HOST: lab.dockerHost };
      execFileSync('docker', create, { cwd: user.dir, env: own, stdio: 'pipe' });
      Object.assign(env, { DOCKER_HOST: '', DOCKER_CONTEXT: 'far' });
    }
    const theirs = await run(['docker', 'ps'], { env: { ...CLEAN_ENV, ...env } });
    for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
    const ours = await user
      .connector()
      .whoami(hostAt('app', { transport: 'docker' }))
      .catch(({ message }) => message);
    expect([theirs.code === 0, ours]).toEqual([connects, connects ? 'root@app' : expect.stringMatching(/ca\.pem/)]);
  });
});
