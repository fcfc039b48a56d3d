// The shares of a lease. A run gives a worker's builds to another only when the whole of it has passed in silence.

export const DEFAULT_LEASE_MS = 50_000;
export const SHORTEST_LEASE_MS = 5000;

export const REPORT_SHARE = 0.04;
/** A worker that could not report for this much of it ends its commands on the hosts. */
export const HALT_SHARE = 0.6;
/** Its processes are gone by here, whether or not they managed that. */
export const EXIT_SHARE = 0.9;

/** In milliseconds. It is the same in every process of a machine, and is never set. */
export function steadyNow(): number {
  return Number(process.hrtime.bigint() / 1_000_000n);
}
