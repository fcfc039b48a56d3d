import { execFile, spawnSync } from 'node:child_process';
import { existsSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { site, soon, TOKEN } from '../server/server.js';
import { has } from '../support/needs.js';
import { project, REPO } from '../support/project.js';
import { filesIn, pageOf } from './blocks.js';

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

test.skipIf(!has('the unit file', { 'systemd-analyze': 'systemd' }))(
  'systemd accepts the unit of docs/server.md',
  () => {
    const { path } = project(filesIn('docs/server.md'));
    const { status, stderr } = spawnSync('systemd-analyze', ['verify', path('fleet.service')], { encoding: 'utf8' });
    expect([status, stderr.includes('fleet.service')]).toEqual([0, false]);
  },
);

test('every link in the docs leads to a file, and to a heading in it', () => {
  const pages = [
    'README.md',
    ...readdirSync(join(REPO, 'docs')).flatMap((name) => (name.endsWith('.md') ? `docs/${name}` : [])),
  ];
  const anchorsOf = (page) =>
    [...pageOf(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = pages.flatMap((page) =>
    [...pageOf(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)].flatMap(([link, file, anchor]) => {
      const target = file ? join(dirname(page), file) : page;
      return existsSync(join(REPO, target)) && (!anchor || anchorsOf(target).includes(anchor))
        ? []
        : `${page}: ${link}`;
    }),
  );
  expect(broken).toEqual([]);
});
