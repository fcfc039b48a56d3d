import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { select } from '../../src/tags/select.js';
import { hasSshLab, startSshLab } from '../lab/ssh.js';
import { project } from '../support/project.js';
import { filesIn, pageOf } from './blocks.js';

test('each expression in docs/tags.md selects what its row says', () => {
  const hosts = parse(filesIn('docs/tags.md')['hosts.yaml']);
  const rows = [...pageOf('docs/tags.md').matchAll(/^\| `(.+?)` +\| .* \| (\w[\w ]*?) +\|$/gm)];
  expect(rows).toHaveLength(10);
  for (const [, text, names] of rows) {
    const selected = select(hosts, { tags: text.replace('\\|', '|') }, (warning) => expect.fail(warning));
    expect([text, selected.map(({ name }) => name).join(' ')]).toEqual([text, names]);
  }
});

describe.skipIf(!hasSshLab())('on real hosts', () => {
  let lab;
  beforeAll(async () => {
    lab = await startSshLab({ count: 4 });
    await lab.addAptRepo([{ name: 'curl' }]);
  });
  afterAll(() => lab.stop());

  function run(files, tagsByName, ...flags) {
    const hosts = Object.entries(tagsByName).map(([name, tags], i) => ({ host: lab.hosts[i].address, name, tags }));
    const { fleet } = project({ ...files, 'hosts.json': JSON.stringify(hosts) });
    return fleet(['run', '--hosts', 'hosts.json', '--ssh-config', lab.sshConfig, ...flags]);
  }

  test.each([
    ['steps-files', [], 'cat /srv/site/env; test -x /srv/site/current/start', /^PORT=8080\n# BEGIN features\nA=1\n/],
    ['templates', [], 'cat /srv/app.conf', /^listen [\d.]+:8080\nworkers \d+\nbackend a\n$/],
    ['bootstrap', ['--bootstrap'], 'test -s /etc/first-provisioned && cat /etc/motd', /^This is a\.\n$/],
    [
      'secrets',
      ['--config', 'config.yaml', '--secrets', 'secrets.env'],
      'cat /srv/credentials',
      /^app:correct horse\n$/,
    ],
  ])('the scenario of docs/%s.md', async (page, flags, check, shows) => {
    const result = await run(filesIn(`docs/${page}.md`), { a: 'app' }, ...flags);
    expect(result.code, result.stdout + result.stderr).toBe(0);
    expect(await lab.hosts[0].sh(check)).toMatchObject({ code: 0, stdout: expect.stringMatching(shows) });
  });

  test('the scenario of docs/scenarios.md, with the watch script of docs/running.md', async () => {
    const files = { ...filesIn('docs/scenarios.md'), ...filesIn('docs/running.md') };
    const { code, stdout } = await run(files, { a: 'app', b: 'app', c: 'app' }, '--watch', 'watch.ts');
    expect([code, stdout]).toEqual([0, expect.stringContaining('a ok { peers: 2 }')]);
    expect((await lab.hosts[0].sh('wc -l </srv/app/reloads')).stdout).toBe('1\n');
  });

  test('the scenario of docs/jobs.md', async () => {
    const result = await run(filesIn('docs/jobs.md'), { a: 'web', b: 'web', builder: 'tools' }, '--tags', 'web');
    expect(result.code, result.stdout).toBe(0);
    const held = await Promise.all(lab.hosts.slice(0, 3).map((host) => host.sh('cat /srv/release.txt')));
    expect(held.map(({ stdout }) => stdout)).toEqual(['release 2\n', 'release 2\n', '']);
  });

  test('the scenario of docs/rollouts.md', async () => {
    const tags = { web1: 'web', web2: 'web', db: 'database', lb: 'lb' };
    expect((await run(filesIn('docs/rollouts.md'), tags, '--tags', '!lb', '--parallel', '2')).code).toBe(0);
    const [web1, web2, db, lb] = lab.hosts;
    expect((await web2.sh('cat /srv/database')).stdout).toBe(`${db.address}:5432\n`);
    expect((await lb.sh('cat /srv/member-*')).stdout).toBe(`${web1.address}\n${web2.address}\n`);
    const migrated = await Promise.all([web1, web2].map((host) => host.sh('test -e /srv/migrated')));
    expect(migrated.map(({ code }) => code).sort()).toEqual([0, 1]);
  });
});
