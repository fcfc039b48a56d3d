import type { Context } from 'hono';
import { streamSSE } from 'hono/streaming';
import { follow } from '../../report/stored.js';
import type { StoredEvent } from '../../store/history.js';
import type { StoredRun } from '../../store/rows.js';
import type { Store } from '../../store/store.js';
import { findRun } from '../overview.js';

/** Proxies drop a connection that is silent for long. */
const KEEP_ALIVE_MS = 15_000;

/** A run's events as they are stored, and then `end`. A client that comes back goes on after the last that it saw. */
export function streamEvents(
  c: Context,
  store: Store,
  run: StoredRun,
  position: number | undefined,
  format: (event: StoredEvent, name: string) => string,
): Response {
  const after = Number(c.req.header('last-event-id') ?? c.req.query('after')) || 0;
  c.header('x-accel-buffering', 'no');
  return streamSSE(c, async (out) => {
    const gone = new AbortController();
    const timer = setInterval(() => out.write(':\n\n'), KEEP_ALIVE_MS);
    out.onAbort(() => gone.abort());
    async function event(stored: StoredEvent, name: string): Promise<void> {
      const data = format(stored, name);
      if (data !== '') await out.writeSSE({ id: String(stored.id), data });
    }
    try {
      await out.write(':\n\n');
      const { status } = await follow(store, run, { position, after, event, signal: gone.signal }).catch(
        // A run that is pruned meanwhile has ended too.
        async (error) => ((await findRun(store.history, run.id)) ? Promise.reject(error) : run),
      );
      await out.writeSSE({ event: 'end', data: JSON.stringify({ status }) });
    } catch {
      // The store cannot be read. With no `end`, the client comes back.
    } finally {
      clearInterval(timer);
    }
  });
}
