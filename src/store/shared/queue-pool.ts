// The connections of a worker's queue. graphile-worker must never see a statement fail: one that it cannot delete a job
// with shuts its pool down, a shutdown after several never ends, and the failure of its first is kept for good.
import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import { passes, poolOf } from './postgres.js';
import { STATEMENT_MS } from './server.js';

const PAUSE_MS = 500;
const LONGEST_PAUSE_MS = 8000;

/**
 * Sends each statement until it succeeds. None is part of a transaction, and a job whose claim went unanswered is
 * offered anew by its run.
 * @param fault told of a refusal. An outage is reported by the store.
 */
export function queuePool(url: string, fault: (error: Error) => void): pg.Pool {
  const pool = poolOf(url, { query_timeout: STATEMENT_MS });

  async function query(statement: pg.QueryConfig): Promise<pg.QueryResult> {
    for (let pause = PAUSE_MS; ; ) {
      try {
        return await pool.query(statement);
      } catch (error) {
        const refused = error instanceof pg.DatabaseError && !passes(error);
        if (refused) fault(error);
        await sleep(pause * (0.5 + Math.random()));
        // Each refusal costs the server a new session, for each of the worker's places.
        pause = refused ? Math.min(pause * 2, LONGEST_PAUSE_MS) : PAUSE_MS;
      }
    }
  }

  // Only its listener asks with a callback. That needs a connection of its own, and mends it by itself.
  const connect = (listen?: Parameters<pg.Pool['connect']>[0]): unknown =>
    listen ? pool.connect(listen) : Promise.resolve({ query, release() {} });
  return Object.assign(Object.create(pool), { connect });
}
