import type { InventoryHost } from '../../inventory/types.js';
import type { WorkerRow } from '../../store/shared/workers.js';
import { filterByTags } from '../../tags/select.js';
import { flagOf, PROTOCOL } from './protocol.js';

/** The workers, as a run last saw them. A job with no `host`, such as one on another server, suits them all. */
export class Roster {
  private live = new Map<string, WorkerRow>();
  /** The `--tags` of those that take builds now, and of all that were ever seen. */
  private willing: (string | null)[] = [];
  private readonly known = new Set<string | null>();

  update(rows: WorkerRow[]): void {
    this.live = new Map(rows.map((row) => [row.id, row]));
    const able = rows.filter(({ leaving, protocol }) => !leaving && protocol === PROTOCOL);
    this.willing = [...new Set(able.map(({ tags }) => tags))];
    for (const tags of this.willing) this.known.add(tags);
  }

  isLive(id: string): boolean {
    return this.live.has(id);
  }

  hasWorkerFor(host: InventoryHost | undefined): boolean {
    return this.willing.some((tags) => suits(host, tags));
  }

  /** Says whether a worker that has claimed a build may have it. It may be too new for the build's flags. */
  accepts(host: InventoryHost | undefined, tags: string | null): boolean {
    this.known.add(tags);
    return suits(host, tags);
  }

  flagsFor(host: InventoryHost | undefined): string[] {
    return [...this.known].filter((tags) => !suits(host, tags)).map(flagOf);
  }

  /** Why no worker takes a host. */
  get advice(): string {
    if (this.willing.length > 0)
      return `The workers have only ${this.willing.map((tags) => `--tags '${tags}'`).join(', ')}.`;
    const other = [...this.live.values()].some(({ protocol }) => protocol !== PROTOCOL);
    return other
      ? 'The workers run another version of fleet: upgrade them or this one.'
      : 'Start one with `fleet worker`, on the same FLEET_DATABASE_URL.';
  }
}

function suits(host: InventoryHost | undefined, tags: string | null): boolean {
  return !host || tags === null || filterByTags([host], tags, '--tags').length > 0;
}
