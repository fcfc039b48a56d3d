// The routes of the pages, and of their forms.
import { type Context, Hono } from 'hono';
import { describeRun, describeRuns, projectStates, queueOf } from '../overview.js';
import { homePage, projectPage } from '../pages/home.js';
import { LogPainter } from '../pages/log.js';
import type { Site } from '../pages/parts.js';
import { ASSETS, Renderer } from '../pages/render.js';
import { Refusal } from '../projects.js';
import { readRequest } from '../request.js';
import type { Service } from '../service.js';
import { streamEvents } from './events.js';
import { cancelRun, projectRunNamed, runNamed } from './shared.js';

const LISTED = 50;

export function siteAt(base: string): Site {
  return {
    live: true,
    home: `${base}/`,
    asset: (name) => `${base}/assets/${name}`,
    project: (name) => `${base}/projects/${name}`,
    run: (id) => `${base}/runs/${id}`,
    build: (id, position) => `${base}/runs/${id}/builds/${position + 1}`,
    route: (path) => base + path,
  };
}

export function web(service: Service, site: Site): Hono {
  const { projects } = service;
  const { store } = projects;
  const renderer = new Renderer(site, store, projects);
  const app = new Hono();

  async function buildOf(c: Context) {
    const run = await runNamed(store, c.req.param('id') ?? '');
    const build = (await store.history.builds(run))[Number(c.req.param('number')) - 1];
    if (!build) throw new Refusal(404, `run ${run.id} has no such build`);
    return { run, build };
  }

  app.get('/', async (c) => {
    const queue = await queueOf(projects);
    const latest = (await store.history.latest(LISTED + queue.length)).filter(({ status }) => status !== 'queued');
    const recent = await describeRuns(store, latest.slice(0, LISTED));
    return c.html(
      homePage(site, {
        projects: await projectStates(projects, service),
        queue,
        recent,
        configError: projects.configError,
      }),
    );
  });
  app.get('/assets/:name', (c) => {
    const [type, text] = (Object.hasOwn(ASSETS, c.req.param('name')) && ASSETS[c.req.param('name')]) || [];
    return type && text ? c.body(text, 200, { 'content-type': type }) : c.notFound();
  });
  app.get('/projects/:project', async (c) => {
    const project = projects.named(c.req.param('project'));
    const state = {
      project,
      nextAt: service.clock.nextOf(project),
      trouble: service.poller.troubles.get(project.name),
    };
    return c.html(
      projectPage(site, state, await describeRuns(store, await projects.runs.latest(project.name, LISTED))),
    );
  });
  app.post('/projects/:project/run', async (c) => {
    const form = new URLSearchParams(await c.req.text());
    const given = {
      tags: form.get('tags')?.trim() || undefined,
      description: form.get('description') || undefined,
      dryRun: form.has('dryRun'),
    };
    const run = await projects.trigger({
      project: c.req.param('project'),
      request: readRequest(given, 'the form'),
      startedBy: 'web page',
    });
    return c.redirect(site.run(run.id), 303);
  });
  app.get('/runs/:id', async (c) => c.html(await renderer.run(await runNamed(store, c.req.param('id')))));
  app.post('/runs/:id/cancel', async (c) => c.redirect(site.run((await cancelRun(store, c.req.param('id'))).id), 303));
  app.post('/runs/:id/retry', async (c) => {
    const run = await projects.retry(await projectRunNamed(projects, c.req.param('id')), 'web page');
    return c.redirect(site.run(run.id), 303);
  });
  app.get('/runs/:id/builds/:number', async (c) => {
    const { run, build } = await buildOf(c);
    return c.html(await renderer.build(await describeRun(store, run), build));
  });
  app.get('/runs/:id/builds/:number/stream', async (c) => {
    const { run, build } = await buildOf(c);
    const painter = new LogPainter(run.dryRun);
    return streamEvents(c, store, run, build.position, ({ body }) => painter.paint(body));
  });
  return app;
}
