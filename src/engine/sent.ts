// Records as they go to the store, or to another process. Whoever reads them puts in its own secrets of the same names,
// so what names a machine, a job or a file is never concealed: it must not become another on the way.
import type { InventoryHost } from '../inventory/types.js';
import type { JobRequest } from '../scenario/build.js';
import { FleetError } from '../support/errors.js';
import { isPlainObject, MAX_DEPTH } from '../support/json.js';
import type { Secrets } from '../support/secrets.js';

export function concealHost(host: InventoryHost, secrets: Secrets): InventoryHost {
  return { ...host, ...secrets.conceal({ tags: host.tags, description: host.description }) };
}

export function concealJob<Job extends JobRequest>(job: Job, secrets: Secrets): Job {
  const { config, stash, server } = job;
  return { ...job, ...secrets.conceal({ config, stash, server }), host: concealHost(job.host, secrets) };
}

/** A value that needs a secret which is not set here is an error only for whoever reads it. */
export function revealOnUse<Values extends object>(values: Values, secrets: Secrets): Values {
  const properties = Object.entries(values).map(([key, value]) => {
    try {
      return [
        secrets.reveal(key),
        { value: secrets.reveal(value), enumerable: true, writable: true, configurable: true },
      ];
    } catch {
      return [key, { get: () => secrets.reveal(value), enumerable: true }];
    }
  });
  return Object.defineProperties({}, Object.fromEntries(properties)) as Values;
}

/** Refuses what would arrive as something else, as a Map would as `{}`. */
export function checkPlainData(
  value: unknown,
  path: string,
  details: { place?: string; remedy: string },
  depth = 0,
): void {
  if (value instanceof Date || value instanceof Uint8Array) return;
  if ((Array.isArray(value) || isPlainObject(value)) && depth < MAX_DEPTH) {
    for (const [key, item] of Object.entries(value)) checkPlainData(item, `${path}.${key}`, details, depth + 1);
  } else if (value !== null && !['string', 'number', 'boolean', 'undefined'].includes(typeof value)) {
    throw new FleetError(`${path.slice(0, 200)} is not plain data, and so cannot travel to the workers`, details);
  }
}
