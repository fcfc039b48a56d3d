// A function that a scenario has not awaited may call a step after its build has ended. This finds what it waits for.
import { createHook } from 'node:async_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import type { RunSetting } from '../scenario/build.js';
import { currentScope } from '../scenario/scope.js';

const PATIENCE_MS = 3000;
const POLL_MS = 10;
/** Node's names for timers, child processes and sockets. */
const HANDLES = new Set(['Timeout', 'PROCESSWRAP', 'TCPWRAP']);
/** Node's names for reading a file, looking up a name and the like. */
const REQUEST = /req/i;

interface Handle {
  hasRef(): boolean;
  /** A timer has no public way to say that it has fired, or how long it is. */
  _destroyed?: boolean;
  _idleTimeout?: number;
}

/** The timers, processes, sockets and requests that one run's scenarios have started. */
export class PendingWork {
  private handles: { handle: Handle; build: string }[] = [];
  private pruneAt = 1000;
  private madeRequests = false;
  private readonly hook = createHook({
    init: (_id, type, _trigger, resource) => this.started(type, resource),
  }).enable();

  constructor(private readonly run: Pick<RunSetting, 'id' | 'warn'>) {}

  /** Gives the work of these builds a moment to end, and warns if it does not. */
  async waitFor(builds: Set<string>, signal: AbortSignal): Promise<void> {
    const open = (longest: number): boolean =>
      this.handles.some(
        ({ handle, build }) => builds.has(build) && isOpen(handle) && (handle._idleTimeout ?? 0) <= longest,
      );
    const requests = (): boolean =>
      this.madeRequests && process.getActiveResourcesInfo().some((type) => REQUEST.test(type));
    const deadline = Date.now() + PATIENCE_MS;
    while (!signal.aborted && Date.now() < deadline && (open(PATIENCE_MS) || requests())) await sleep(POLL_MS);
    if (signal.aborted || !open(Infinity)) return;
    this.run.warn(
      'the scenario has left a timer, a process or a connection open, and no step that waits for it will run\nAwait it, or close it before the scenario returns.',
    );
  }

  close(): void {
    this.hook.disable();
  }

  private started(type: string, resource: object): void {
    if (type === 'PROMISE') return;
    const build = currentScope()?.build;
    if (build?.run.id !== this.run.id) return;
    this.madeRequests ||= REQUEST.test(type);
    if (!HANDLES.has(type)) return;
    if (this.handles.length >= this.pruneAt) {
      this.handles = this.handles.filter(({ handle }) => !handle._destroyed);
      this.pruneAt += this.handles.length;
    }
    this.handles.push({ handle: resource as Handle, build: build.name });
  }
}

function isOpen(handle: Handle): boolean {
  return !handle._destroyed && handle.hasRef();
}
