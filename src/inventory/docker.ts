import type { ContainerInfo } from 'dockerode';
import { FleetError, messageOf } from '../support/errors.js';
import { warn } from './context.js';
import { dockerClient } from './docker-client.js';
import type { DiscoveredHost } from './types.js';

const place = 'docker()';
const TIMEOUT_MS = 30_000;

/** The running containers that have all of these labels. */
export async function readContainers(labels?: unknown[]): Promise<DiscoveredHost[]> {
  if (labels && (labels.length === 0 || labels.some((label) => typeof label !== 'string' || !/^[^=]/.test(label)))) {
    throw new FleetError('"label" is empty, or is not text', {
      place,
      remedy: "Example: docker({ label: 'role=web' })",
    });
  }
  const containers = await list((labels ?? []) as string[]);
  if (containers.length === 0) warn(`${place}: no running container${labels ? ` has ${labels.join(' and ')}` : ''}`);
  return containers.map(toHost).sort((a, b) => a.name.localeCompare(b.name, 'en', { numeric: true }));
}

async function list(label: string[]): Promise<ContainerInfo[]> {
  const client = await dockerClient();
  const abortSignal = AbortSignal.timeout(TIMEOUT_MS);
  try {
    return await client.listContainers({ filters: { label, status: ['running'] }, abortSignal });
  } catch (error) {
    const cause = abortSignal.aborted ? `no answer in ${TIMEOUT_MS / 1000}s` : messageOf(error);
    throw new FleetError(`cannot list containers: ${cause}`, { place, remedy: 'Check that `docker ps` works.' });
  }
}

function toHost({ Id, Names, Image, Labels }: ContainerInfo): DiscoveredHost {
  // A linked container is also listed as /other/alias.
  const name = Names.find((path) => path.lastIndexOf('/') === 0)?.slice(1) ?? Id.slice(0, 12);
  return { host: `docker:${name}`, name, tags: { ...Labels, docker: true, image: Image } };
}
