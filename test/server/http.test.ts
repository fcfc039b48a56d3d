import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { request } from 'node:https';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { has } from '../support/needs.js';
import { REPO } from '../support/project.js';
import { site, soon, TOKEN, until } from './server.js';

const PROJECTS = { job: { command: 'echo hello' }, shown: { command: 'true', badge: true, schedule: '@yearly' } };

test('every route needs the token, in one of three ways, and a browser only from the same site', async () => {
  const { url, run, ask } = await site(PROJECTS).serve();
  const { id } = await run('job');
  const status = async (path, method = 'GET', headers = {}) =>
    (await fetch(url + path, { method, headers, redirect: 'manual' })).status;
  const reads =
    `/ /assets/fleet.js /projects/job /runs/${id} /runs/${id}/builds/1 /runs/${id}/builds/1/stream /metrics /badge/job
    /status/job/${id} /report/raw/job/${id} /api/projects /api/queue /api/runs /api/runs/${id} /api/runs/${id}/log /api/runs/${id}/events`.split(
      /\s+/,
    );
  const writes =
    `/build/project/job /build-with-tags/project/job /api/projects/job/runs /api/runs/${id}/cancel /api/runs/${id}/retry
    /api/runs/${id}/start /projects/job/run /runs/${id}/cancel /runs/${id}/retry /badge/shown /logout`.split(/\s+/);
  const cookie = (await fetch(`${url}/login?token=${TOKEN}`, { redirect: 'manual' })).headers.get('set-cookie');
  expect(cookie).toMatch(/HttpOnly; SameSite=Lax/);
  expect(cookie).not.toContain(TOKEN);
  const session = { cookie: cookie.split(';')[0] };
  const basic = { authorization: `Basic ${btoa(`anyone:${TOKEN}`)}` };
  const wrong = [
    {},
    { authorization: 'Bearer x' },
    { authorization: `Basic ${btoa(`${TOKEN}:`)}` },
    { cookie: session.cookie.replace(/=\d/, '=9') },
  ];
  for (const path of [...reads, '/nil', '/badge/nil'])
    for (const headers of wrong) expect([path, await status(path, 'GET', headers)]).toEqual([path, 401]);
  for (const path of reads)
    for (const headers of [session, basic]) expect([path, await status(path, 'GET', headers)]).toEqual([path, 200]);
  for (const path of writes) {
    expect([path, await status(path, 'POST')]).toEqual([path, 401]);
    const foreign = [
      session,
      { ...session, origin: 'http://127.0.0.1:1' },
      { ...basic, origin: 'null' },
      { ...session, 'sec-fetch-site': 'same-site' },
    ];
    for (const headers of foreign) expect([path, await status(path, 'POST', headers)]).toEqual([path, 403]);
  }
  expect(await (await ask('/api/runs')).json()).toHaveLength(1);
  expect(await Promise.all(['/healthz', '/badge/shown', '/login?token=x'].map((path) => status(path)))).toEqual([
    200, 200, 401,
  ]);
  for (const headers of [basic, { ...session, origin: url }])
    expect(await status(`/api/runs/${id}/cancel`, 'POST', headers)).toBe(202);
});

test('a bad request is refused with its cause', async () => {
  const { ask, api } = await site(PROJECTS).serve();
  const post = async (body, path = '/api/projects/job/runs') => {
    const response = await ask(path, { method: 'POST', body, duplex: 'half' });
    return `${response.status} ${await response.text()}`;
  };
  expect(await post('{"scenario":"x.ts"}')).toMatch(/^400 .*unknown key/);
  expect(await post('{"tags":"("}', '/build-with-tags/project/job')).toMatch(/^400 the body: tags/);
  expect(await post('{"tags":""}', '/build/project/job')).toMatch(/^400 /);
  expect(await post('{')).toMatch(/^400 .*not valid JSON/);
  expect(await post('{"key":"../x"}')).toMatch(/^400 .*key must be/);
  expect(await post('{}', '/build/project/jbo')).toMatch(/^404 .*\nDid you mean/);
  expect(await post(' '.repeat(2 ** 20 + 1))).toMatch(/^413/);
  expect(await post(new Blob([' '.repeat(2 ** 20 + 1)]).stream())).toMatch(/^413/);
  expect(await api('/runs')).toEqual([]);
  const [a, b] = [
    await api('/projects/job/runs', { json: { key: 'k', hold: true } }),
    await api('/projects/job/runs', { json: { key: 'k' } }),
  ];
  expect(b).toMatchObject({ id: a.id, held: true });
});

test('a POST needs no length, as with curl -X POST', async () => {
  const { url, ended } = await site(PROJECTS).serve();
  const key = execFileSync('curl', ['-fsS', '-u', `:${TOKEN}`, '-X', 'POST', `${url}/build/project/job`], {
    env: { PATH: process.env.PATH },
  });
  expect((await ended(String(key))).status).toBe('ok');
});

test('events are streamed as they happen, and a client can go on after one', async () => {
  const { serve, write } = site({ job: { command: `echo one; ${until('go')}; echo two` } });
  const { ask, trigger, text } = await serve();
  const id = await trigger('job');
  let received = '';
  for await (const chunk of (await ask(`/api/runs/${id}/events`)).body) {
    received += Buffer.from(chunk);
    if (received.includes('"text":"one"')) write({ go: '' });
  }
  expect(received).toMatch(/"text":"two".*"host":"localhost"[\s\S]*event: end\ndata: \{"status":"ok"\}/);
  const [, seen] = /"text":"one".*\nid: (\d+)/.exec(received);
  const rest = await text(`/api/runs/${id}/events`, { headers: { 'last-event-id': seen } });
  expect([rest.includes('"text":"one"'), rest.includes('"text":"two"')]).toEqual([false, true]);
});

test('without FLEET_TOKEN it makes one, keeps it for its owner and prints a link, under a base path', async () => {
  const { serve, path, read, fleet } = site(PROJECTS, {}, {});
  const { output, url, child, done } = await serve('--base-path', '/ci/');
  await soon(() => output.stdout).toContain('token is kept');
  const token = read('.state/token').trim();
  expect([token.length > 40, statSync(path('.state/token')).mode & 0o777]).toEqual([true, 0o600]);
  const login = await fetch(/Log in: (\S+)/.exec(output.stdout)[1], { redirect: 'manual' });
  expect([login.headers.get('location'), login.headers.get('set-cookie')]).toEqual([
    '/ci/',
    expect.stringContaining('Path=/ci;'),
  ]);
  for (const root of [`${url}/`, url, new URL(url).origin]) {
    const page = await (await fetch(root, { headers: { authorization: `Bearer ${token}` } })).text();
    expect(new Set(page.match(/(?<=(href|src|action)=")\/\w+/g))).toEqual(new Set(['/ci']));
  }
  expect(await fleet(['serve', '--listen', new URL(url).host])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('another program'),
  });
  expect((await fleet(['serve', '--listen', '127.0.0.1:0'], { env: { FLEET_TOKEN: '' } })).code).toBe(2);
  child.kill('SIGTERM');
  expect((await done).code).toBe(0);
  const again = await serve();
  await soon(() => again.output.stdout).toContain(token);
});

test.skipIf(!has('TLS', { openssl: 'openssl' }))('it serves TLS, with a secure cookie', async () => {
  const { serve, dir, read } = site(PROJECTS);
  const args =
    'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key -out cert -subj /CN=test -addext subjectAltName=IP:127.0.0.1';
  execFileSync('openssl', args.split(' '), { cwd: dir, stdio: 'pipe' });
  const { url } = await serve('--tls-cert', 'cert', '--tls-key', 'key');
  const { headers } = await new Promise((resolve, reject) =>
    request(`${url}/login?token=${TOKEN}`, { ca: read('cert') }, resolve)
      .on('error', reject)
      .end(),
  );
  expect(headers['set-cookie'][0]).toContain('Secure');
});

test.skipIf(!has('metrics', { promtool: 'prometheus' }))('promtool accepts the metrics', async () => {
  const { run, text } = await site(PROJECTS).serve();
  await run('job');
  const input = await text('/metrics');
  expect(input).toMatch(
    /fleet_last_run_success\{project="job"\} 1\n[\s\S]*fleet_next_run_timestamp_seconds\{project="shown"\} \d+/,
  );
  expect(execFileSync('promtool', ['check', 'metrics'], { input }).toString()).toBe('');
  expect(await text('/badge/job')).toMatch(/^<svg .*aria-label="job: ok"/);
});

test('the plain CLI loads none of the server', () => {
  const dist = join(REPO, 'dist');
  const loaded = new Set(['cli.js', ...readdirSync(dist).filter((name) => /^(drive|connector|live)-/.test(name))]);
  for (const name of loaded) {
    const text = readFileSync(join(dist, name), 'utf8');
    expect([name, /^\/\/ (src\/server|\S*node_modules\/(hono|cron-parser|prom-client))\//m.test(text)]).toEqual([
      name,
      false,
    ]);
    for (const [, chunk] of text.matchAll(/^(?:import|\} from) "\.\/(.+)";$/gm)) loaded.add(chunk);
  }
  expect(loaded.size).toBeGreaterThan(10);
});
