import type Docker from 'dockerode';
import { FleetError, messageOf } from '../support/errors.js';
import { hideFaultySshBinding } from '../support/ssh2-binding.js';
import { type Endpoint, findEndpoint } from './docker-endpoint.js';

/** A client for the engine that the `docker` command would talk to. */
export async function dockerClient(): Promise<Docker> {
  const endpoint = await findEndpoint(process.env);
  // dockerode fills whatever is left out from the environment, so everything is given.
  const blank = { host: undefined, port: undefined, ca: undefined, cert: undefined, key: undefined, protocol: 'http' };
  const options = { ...blank, ...(await optionsFor(endpoint)) } as Docker.DockerOptions;
  // dockerode loads ssh2, which the SSH transport then shares.
  hideFaultySshBinding();
  const { default: Client } = await import('dockerode');
  // It would also insist on reading all three files of this folder, whether or not they are needed.
  const certificates = process.env.DOCKER_CERT_PATH;
  if (certificates) process.env.DOCKER_CERT_PATH = '';
  try {
    return new Client(options);
  } catch (error) {
    throw new FleetError(messageOf(error), { place: endpoint.place, remedy: 'Check it.' });
  } finally {
    if (certificates) process.env.DOCKER_CERT_PATH = certificates;
  }
}

async function optionsFor({ url, secure: asked, tls, place }: Endpoint): Promise<object> {
  const socketPath = /^(?:unix|npipe):\/\/(.+)$/.exec(url)?.[1];
  if (socketPath) return { socketPath };
  const full = url.includes('://') ? url : `tcp://${url}`;
  const parsed = URL.canParse(full) ? new URL(full) : undefined;
  if (parsed?.protocol === 'ssh:') {
    // dockerode's own ssh:// accepts any host key.
    const { sshAgent } = await import('./docker-ssh.js');
    return { host: 'docker.invalid', port: 80, agent: sshAgent(parsed, place) };
  }
  if (!parsed?.hostname || !['tcp:', 'http:', 'https:'].includes(parsed.protocol)) {
    throw new FleetError('is not the address of a Docker engine', {
      place,
      remedy: 'Use unix:///PATH, tcp://HOST:PORT or ssh://USER@HOST.',
    });
  }
  const secure = asked || parsed.protocol === 'https:' || parsed.port === '2376';
  return {
    host: parsed.hostname,
    port: parsed.port || (secure ? 2376 : 2375),
    protocol: secure ? 'https' : 'http',
    agent: secure ? new (await import('node:https')).Agent(tls) : undefined,
  };
}
