// What the groups of routes share.
import type { Context } from 'hono';
import { stream } from 'hono/streaming';
import { logPrinter } from '../../report/log.js';
import { eventsByBuild } from '../../report/stored.js';
import type { StoredRun } from '../../store/rows.js';
import type { Store } from '../../store/store.js';
import type { BuildRecord } from '../../store/types.js';
import { parseJson } from '../../support/data-file.js';
import { decodeExactly } from '../../support/text-file.js';
import { findRun } from '../overview.js';
import { type Projects, Refusal } from '../projects.js';
import type { Run } from '../request.js';

export async function runNamed({ history }: Store, id: string): Promise<StoredRun> {
  const run = await findRun(history, id);
  if (!run) throw new Refusal(404, `there is no run "${id}"`);
  return run;
}

/** A run from a terminal is not among them: starting one again would let a caller choose what runs. */
export async function projectRunNamed({ store, runs }: Projects, id: string): Promise<Run> {
  const run = await runs.of(await runNamed(store, id));
  if (!run) throw new Refusal(409, `run ${id} is not of a project of this server`, `In a terminal: fleet retry ${id}`);
  return run;
}

export async function cancelRun(store: Store, id: string): Promise<StoredRun> {
  const run = await runNamed(store, id);
  if (run.endedAt === null) await store.requestCancel(run);
  return store.history.run(id);
}

/** Whatever its content type, since `curl -d` claims a form. */
export async function jsonBody(c: Context): Promise<unknown> {
  const text = await decodeExactly(new Uint8Array(await c.req.arrayBuffer()), 'the body');
  return text.trim() === '' ? {} : parseJson(text, 'the body');
}

export async function logAsText(c: Context, { history }: Store, run: StoredRun, only?: BuildRecord): Promise<Response> {
  const names = (await history.builds(run)).map(({ name }) => name);
  const format = logPrinter(only ? undefined : names, run.dryRun, (_, text) => text);
  c.header('content-type', 'text/plain; charset=utf-8');
  return stream(c, async (out) => {
    for await (const [{ body }, name] of eventsByBuild(history, run, only)) {
      const text = format(name, body);
      if (text !== undefined) await out.writeln(text);
      if (out.aborted) return;
    }
  });
}
