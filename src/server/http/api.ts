// The JSON API. See docs/api.md.
import { type Context, Hono } from 'hono';
import { stream } from 'hono/streaming';
import { readAt, whole } from '../../engine/readers.js';
import { readReport } from '../../engine/report.js';
import { runsDocument } from '../../report/history.js';
import { is } from '../../steps/options.js';
import { FILE_NAME } from '../../store/files.js';
import type { StoredRun } from '../../store/rows.js';
import { type BuildRecord, GIVEN_FILES } from '../../store/types.js';
import { FleetError } from '../../support/errors.js';
import { type AnyRun, describeRun, describeRuns, filesOf, projectStates, queueOf } from '../overview.js';
import { Refusal } from '../projects.js';
import { KEY, readRequest } from '../request.js';
import type { Service } from '../service.js';
import { streamEvents } from './events.js';
import { cancelRun, jsonBody, logAsText, projectRunNamed, runNamed } from './shared.js';

const MOST_GIVEN_FILES = 100;
const MORE_FIELDS = {
  key: { schema: is.matching(KEY), expects: 'up to 150 letters, digits and . _ - @ + = :' },
  hold: is.boolean,
};

export function api(service: Service): Hono {
  const { projects } = service;
  const { store } = projects;
  const app = new Hono();
  const runOf = (c: Context): Promise<StoredRun> => runNamed(store, c.req.param('id') ?? '');

  async function answer(c: Context, stored: StoredRun, status: 200 | 202 = 200): Promise<Response> {
    const builds = (await readReport(store.history, stored)).builds;
    const files = [...(await filesOf(store, stored))].map(([name, { size }]) => ({ name, size }));
    return c.json({ ...summaryOf(await describeRun(store, stored)), builds, files }, status);
  }

  async function hostOf(c: Context, run: StoredRun): Promise<BuildRecord | undefined> {
    const name = c.req.query('host');
    const build = name === undefined ? undefined : (await store.history.builds(run)).find((one) => one.name === name);
    if (name !== undefined && !build) throw new Refusal(404, `run ${run.id} has no host "${name}"`);
    return build;
  }

  app.get('/projects', async (c) =>
    c.json(
      (await projectStates(projects, service)).map(({ project, last, nextAt, trouble }) => {
        const { name, description, disabled, manual } = project;
        const nextRunAt = nextAt === undefined ? null : new Date(nextAt).toISOString();
        return {
          name,
          description,
          disabled,
          manual,
          nextRunAt,
          lastRun: last ? summaryOf(last) : null,
          error: trouble ?? null,
        };
      }),
    ),
  );
  app.post('/projects/:project/runs', async (c) => {
    const body = await jsonBody(c);
    const request = readRequest(body, 'the body', MORE_FIELDS);
    const { key, hold } = (body ?? {}) as { key?: string; hold?: boolean };
    return answer(
      c,
      await projects.trigger({ project: c.req.param('project'), key, held: hold, request, startedBy: 'API' }),
      202,
    );
  });
  app.get('/queue', async (c) => c.json((await queueOf(projects)).map(summaryOf)));
  app.get('/runs', async (c) => {
    const [name, limit] = [c.req.query('project'), readAt('limit', c.req.query('limit'), whole(1, 500)) ?? 50];
    const runs = await (name === undefined
      ? store.history.latest(limit)
      : projects.runs.latest(projects.named(name).name, limit));
    return c.json((await describeRuns(store, runs)).map(summaryOf));
  });
  app.get('/runs/:id', async (c) => answer(c, await runOf(c)));
  app.get('/runs/:id/log', async (c) => {
    const run = await runOf(c);
    return logAsText(c, store, run, await hostOf(c, run));
  });
  app.get('/runs/:id/events', async (c) => {
    const run = await runOf(c);
    return streamEvents(c, store, run, (await hostOf(c, run))?.position, ({ at, body, position }, name) =>
      JSON.stringify({ ...body, host: position < 0 ? null : name, at: new Date(at).toISOString() }),
    );
  });
  app.post('/runs/:id/cancel', async (c) => answer(c, await cancelRun(store, c.req.param('id')), 202));
  app.post('/runs/:id/retry', async (c) =>
    answer(c, await projects.retry(await projectRunNamed(projects, c.req.param('id')), 'API'), 202),
  );
  app.post('/runs/:id/start', async (c) => {
    const run = await projectRunNamed(projects, c.req.param('id'));
    if (run.stage === 'held') await projects.runs.move(run, 'queued');
    return answer(c, run, 202);
  });
  app.put('/runs/:id/files/:name', async (c) => {
    const [run, name] = [await projectRunNamed(projects, c.req.param('id')), c.req.param('name')];
    if (!FILE_NAME.test(name)) throw new FleetError('a file needs a plain name');
    if (run.stage !== 'held') throw new Refusal(409, `run ${run.id} is not held, and takes no files`);
    if ((await store.files.list(run)).length >= MOST_GIVEN_FILES)
      throw new Refusal(409, `a run takes at most ${MOST_GIVEN_FILES} files`);
    await store.files.put(run, GIVEN_FILES, name, c.req.raw.body ?? []);
    return c.body(null, 204);
  });
  app.get('/runs/:id/files/:name', async (c) => {
    const [run, name] = [await runOf(c), c.req.param('name')];
    const known = (await filesOf(store, run)).get(name);
    const file = known && (await store.files.get(run, known.position, name));
    if (!file) throw new Refusal(404, `run ${run.id} has no file "${name}"`);
    c.header('content-type', 'application/octet-stream');
    c.header('content-disposition', 'attachment');
    c.header('content-length', String(file.size));
    return stream(c, async (out) => {
      for await (const chunk of file.chunks) if (!out.aborted) await out.write(chunk);
    });
  });
  return app;
}

function summaryOf(run: AnyRun): object {
  const { of } = run;
  return {
    ...runsDocument([run])[0],
    ...{ project: of?.project ?? null, key: of?.key ?? null, description: of?.request.description ?? null },
    ...{ sha: of?.request.sha ?? null, held: of?.stage === 'held', error: run.error },
  };
}
