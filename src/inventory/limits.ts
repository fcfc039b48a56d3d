import { FleetError } from '../support/errors.js';

export const MAX_HOSTS = 500_000;
/** How many hosts one pattern may stand for. */
export const MAX_RANGE = 100_000;

export function checkHostCount(count: number, place: string): void {
  if (count <= MAX_HOSTS) return;
  throw new FleetError('has more hosts than the limit of 500,000', { place, remedy: 'Split the inventory.' });
}
