import type { InventoryHost } from '../inventory/types.js';
import type { Link } from '../shell/link.js';
import type { Session } from '../shell/session.js';
import { Claims } from './claims.js';
import { ProbeCache } from './probe-cache.js';

const WIDEST_LOOK_AHEAD = 1000;

/** A host as one build knows it. */
export class Target {
  readonly memory = new Map<string, unknown>();
  readonly claims = new Claims();
  /** In a dry run: a step would have changed this host by now. */
  hypothetical = false;
  /** The place of the last state step that has really changed this host. */
  changedBy: string | undefined;
  /** How many waiting steps to probe for. While steps keep changing things, looking far ahead is wasted. */
  lookAhead = WIDEST_LOOK_AHEAD;
  private readonly caches = new Map<Session, ProbeCache>();

  constructor(
    readonly host: InventoryHost,
    readonly link: Link,
    /** Whether steps run as root unless they say otherwise. */
    readonly sudo: boolean,
  ) {}

  probes(session: Session): ProbeCache {
    const cache = this.caches.get(session) ?? new ProbeCache(session);
    this.caches.set(session, cache);
    return cache;
  }

  forgetProbes(): void {
    for (const cache of this.caches.values()) cache.forget();
  }

  stepEnded(changed: boolean): void {
    this.lookAhead = changed ? 1 : Math.min(this.lookAhead * 4, WIDEST_LOOK_AHEAD);
  }
}
