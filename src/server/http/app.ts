// Every request passes through here: headers, the token, the limit on bodies, and how an error is answered.
import { type Context, Hono } from 'hono';
import { bodyLimit } from 'hono/body-limit';
import type { ContentfulStatusCode } from 'hono/utils/http-status';
import { MAX_STORED_FILE_BYTES } from '../../store/files.js';
import { FleetError, messageOf } from '../../support/errors.js';
import { errorPage, loginPage } from '../pages/refusals.js';
import { Refusal } from '../projects.js';
import { MAX_REQUEST_BYTES } from '../request.js';
import type { Service } from '../service.js';
import { Access, isCrossSite } from './access.js';
import { api } from './api.js';
import { metricsOf } from './metrics.js';
import { plain } from './plain.js';
import { siteAt, web } from './web.js';

const HEADERS = {
  // A log's colours need inline styles.
  'content-security-policy':
    "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src data:; connect-src 'self'; form-action 'self'; frame-ancestors 'none'; base-uri 'none'",
  'x-content-type-options': 'nosniff',
  'referrer-policy': 'same-origin',
  'cache-control': 'no-store',
};

/** Takes paths with or without `basePath`, since a proxy may strip it. Links always have it. */
export function createApp(service: Service, token: string, basePath: string): Hono {
  const { projects } = service;
  const [access, site] = [new Access(token, basePath), siteAt(basePath)];
  const app = new Hono({
    getPath({ url }) {
      const { pathname } = new URL(url);
      return `${pathname}/`.startsWith(`${basePath}/`) ? pathname.slice(basePath.length) || '/' : pathname;
    },
  });
  const wantsPage = (c: Context): boolean => c.req.header('accept')?.includes('text/html') ?? false;

  function refuse(c: Context, status: ContentfulStatusCode, message: string): Response | Promise<Response> {
    if (c.req.path.startsWith('/api/')) return c.json({ error: message }, status);
    return wantsPage(c) && access.proofOf(c)
      ? c.html(errorPage(site, message), status)
      : c.text(`${message}\n`, status);
  }

  function challenge(c: Context, refused = false): Response | Promise<Response> {
    // A Basic challenge would make a browser ask for a user name that there is none of.
    c.header('www-authenticate', `${wantsPage(c) ? 'Bearer' : 'Basic'} realm="fleet"`);
    return wantsPage(c) ? c.html(loginPage(site, refused), 401) : refuse(c, 401, 'this needs the token');
  }

  function logIn(c: Context, given: unknown): Response | Promise<Response> {
    if (!access.isToken(given)) return challenge(c, given !== undefined);
    access.logIn(c);
    return c.redirect(site.home, 303);
  }

  function tooLarge(c: Context): Response | Promise<Response> {
    // The rest of it is not read, so the connection cannot be used again.
    c.header('connection', 'close');
    return refuse(c, 413, 'the body is over the limit');
  }

  const smallBody = bodyLimit({ maxSize: MAX_REQUEST_BYTES, onError: tooLarge });

  app.use(async (c, next) => {
    for (const [name, value] of Object.entries(HEADERS)) c.header(name, value);
    const { path, method } = c.req;
    const proof = access.proofOf(c);
    const reads = method === 'GET' || method === 'HEAD';
    const badge = reads && projects.config.projects.get(/^\/badge\/([^/]+)$/.exec(path)?.[1] ?? '')?.badge;
    if (!proof && !badge && path !== '/healthz' && path !== '/login') return challenge(c);
    if (!reads && isCrossSite(c, proof)) return refuse(c, 403, 'the request came from another site');
    // A file is streamed to the store, which counts it as it goes.
    const isFile = proof && method === 'PUT' && /^\/api\/runs\/\w+\/files\//.test(path);
    if (!isFile) return smallBody(c, next);
    return Number(c.req.header('content-length')) > MAX_STORED_FILE_BYTES ? tooLarge(c) : next();
  });
  app.get('/healthz', (c) => c.text('ok\n'));
  app.get('/login', (c) => logIn(c, c.req.query('token')));
  app.post('/login', async (c) => logIn(c, new URLSearchParams(await c.req.text()).get('token')?.trim() ?? ''));
  app.post('/logout', (c) => {
    access.logOut(c);
    return c.redirect(site.home, 303);
  });
  app.get('/metrics', async (c) => {
    const { type, text } = await metricsOf(service);
    return c.body(text, 200, { 'content-type': type });
  });
  app.route('/api', api(service)).route('/', plain(projects)).route('/', web(service, site));
  app.notFound((c) => refuse(c, 404, 'there is no such route'));
  app.onError((error, c) => {
    if (error instanceof Refusal) return refuse(c, error.status, error.message);
    const ours = !(error instanceof FleetError) || error.message.startsWith(projects.store.database.place);
    if (!ours) return refuse(c, 400, error.message);
    projects.log(`${c.req.method} ${c.req.path}: ${messageOf(error)}`);
    return refuse(c, 500, 'the server failed: see its log');
  });
  return app;
}
