import { execFile, spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { site, soon, TOKEN } from '../server/server.js';
import { has } from '../support/needs.js';
import { project } from '../support/project.js';
import { filesIn } from './blocks.js';

test('the projects of docs/server.md, triggered by the script of docs/api.md', async () => {
  const files = {
    ...filesIn('docs/server.md'),
    ...filesIn('docs/api.md'),
    'hosts.ts': "export default [{ host: 'localhost', tags: 'frontend' }];",
    'web.ts': "export default (host) => host.file('deployed-' + host.tags.version, { src: 'app.tar.gz' });",
  };
  const { serve, dir, env, path, lines } = site({}, files);
  const { url, run } = await serve();
  const { stdout } = await promisify(execFile)('sh', ['trigger.sh'], {
    cwd: dir,
    env: { ...env, FLEET_URL: url, FLEET_TOKEN: TOKEN },
  });
  expect([stdout, existsSync(path('deployed-2'))]).toEqual([expect.stringContaining('changed: file deployed-2'), true]);
  expect((await run('drift')).status).toBe('failed');
  await soon(() => lines('last-drift.json').join()).toContain('"project":"drift"');
});

test.skipIf(!has('the unit files', { 'systemd-analyze': 'systemd' })).each([
  ['docs/server.md', 'fleet.service'],
  ['docs/workers.md', 'fleet-worker.service'],
])('systemd accepts the unit of %s', (page, unit) => {
  const { status, stderr } = spawnSync('systemd-analyze', ['verify', project(filesIn(page)).path(unit)], {
    encoding: 'utf8',
  });
  expect([status, stderr.includes(unit)]).toEqual([0, false]);
});
