// The routes for shell scripts and READMEs: text in, text out.
import { type Context, Hono } from 'hono';
import { html } from 'hono/html';
import type { RunStatus } from '../../store/types.js';
import { lastRunOf } from '../overview.js';
import { type Projects, Refusal } from '../projects.js';
import { type Run, readRequest } from '../request.js';
import { keyOfFile } from '../triggers/files.js';
import { jsonBody, logAsText } from './shared.js';

const CODES: Record<RunStatus, number> = { ok: 1, failed: -1, cancelled: -1, interrupted: -1, running: 0, queued: -2 };
const COLOURS: Partial<Record<string, string>> = {
  ok: '#15793f',
  failed: '#c42b2f',
  interrupted: '#c42b2f',
  running: '#2468d8',
};

export function plain(projects: Projects): Hono {
  const app = new Hono();

  async function trigger(c: Context): Promise<Response> {
    const order = {
      project: c.req.param('project') ?? '',
      request: readRequest(await jsonBody(c), 'the body'),
      startedBy: 'API',
    };
    return c.text((await projects.trigger(order)).key);
  }

  async function byKey(c: Context): Promise<Run | undefined> {
    const { project = '', key = '' } = c.req.param();
    return (await projects.runs.byKey(project, key)) ?? projects.runs.byKey(project, keyOfFile(key));
  }

  app.post('/build/project/:project', trigger);
  app.post('/build-with-tags/project/:project', trigger);
  app.get('/status/:project/:key', async (c) => c.text(String(CODES[(await byKey(c))?.status ?? 'queued'])));
  app.get('/report/raw/:project/:key', async (c) => {
    const run = await byKey(c);
    if (!run) throw new Refusal(404, 'there is no such run');
    return logAsText(c, projects.store, run);
  });
  app.get('/badge/:project', async (c) => {
    const { name } = projects.named(c.req.param('project'));
    const status = (await lastRunOf(projects, name))?.status ?? 'not run';
    return c.body(String(await badge(name, status)), 200, {
      'content-type': 'image/svg+xml',
      'cross-origin-resource-policy': 'cross-origin',
    });
  });
  return app;
}

function badge(name: string, status: string): ReturnType<typeof html> {
  const [left = 0, right = 0] = [name, status].map((text) => Math.round(text.length * 6.7) + 14);
  return html`<svg xmlns="http://www.w3.org/2000/svg" width="${left + right}" height="20" role="img" aria-label="${name}: ${status}">
<rect width="${left + right}" height="20" rx="4" fill="${COLOURS[status] ?? '#6b7484'}"/><path d="M4 0H${left}V20H4A4 4 0 0 1 0 16V4A4 4 0 0 1 4 0" fill="#39414f"/>
<g fill="#fff" font-family="monospace" font-size="11" text-anchor="middle"><text x="${left / 2}" y="14">${name}</text><text x="${left + right / 2}" y="14">${status}</text></g></svg>`;
}
