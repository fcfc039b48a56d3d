// Which machine a build goes to, so that it is never carried on with on another.
import type { InventoryHost } from '../inventory/types.js';
import { MOVED } from '../scenario/machines.js';
import type { BuildRecord } from '../store/types.js';
import { FleetError } from '../support/errors.js';
import type { ConnectionFlags } from '../transport/types.js';

/** Whoever connects. */
export interface Origin extends Pick<ConnectionFlags, 'port' | 'jump'> {
  /** Its own name, when several share the store: `localhost` is another machine for each. */
  machine?: string;
}

export function endpointOf(host: InventoryHost, origin: Origin): string {
  const { address, transport } = host;
  const [port, jump] = [host.port ?? origin.port, host.jump ?? origin.jump];
  if (transport === 'ssh') return `${address}${port ? ` port ${port}` : ''}${jump ? ` behind ${jump}` : ''}`;
  return `${transport === 'docker' ? 'docker:' : ''}${address}${origin.machine ? ` on ${origin.machine}` : ''}`;
}

/** A build goes where its host is now, unless it has `begun` to change another machine. */
export function settlePlace(build: BuildRecord, host: InventoryHost, origin: Origin, begun: boolean): void {
  const endpoint = endpointOf(host, origin);
  if (endpoint !== build.endpoint && begun) {
    throw new FleetError(`${build.name} was ${build.endpoint} when the run began, and is ${endpoint} now`, {
      remedy: MOVED,
    });
  }
  Object.assign(build, { address: host.address, endpoint });
}
