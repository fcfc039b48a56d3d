import type { Context } from 'hono';
import { streamSSE } from 'hono/streaming';
import { follow } from '../../report/stored.js';
import type { StoredEvent } from '../../store/history.js';
import type { StoredRun } from '../../store/rows.js';
import type { Store } from '../../store/store.js';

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
      // A run that is pruned meanwhile has ended too.
      const { status } = await follow(store, run, { position, after, event, signal: gone.signal }).catch(() => run);
      await out.writeSSE({ event: 'end', data: JSON.stringify({ status }) });
    } finally {
      clearInterval(timer);
    }
  });
}
