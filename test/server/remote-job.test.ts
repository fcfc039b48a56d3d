import { expect, test } from 'vitest';
import { project } from '../support/project.js';
import { site, soon, TOKEN, until } from './server.js';

test('a job runs a project on another server: tags, stashes and files pass both ways, and a cancel follows it', async () => {
  const remote = site(
    {
      pack: { hosts: 'localhost' },
      slow: { command: `touch begun; ${until('never')}` },
      flaky: { command: 'echo x >>tries; test -e mended' },
    },
    {
      'fleetfile.ts': `export default async (host, run) => {
        await run.putFile('out.txt', host.tags.version + ' ' + (await run.getFile('in.txt')));
        host.stash = { doubled: host.stash.n * 2 };
        host.log('over there');
      };`,
    },
  );
  const { url, api } = await remote.serve();
  const { fleet, start } = project(
    {
      'fleetfile.ts': `export default async (host, run) => {
        run.putFile('in.txt', 'given');
        const job = run.spawn({ server: process.env.URL, project: host.tags.project, tags: 'version=2', stash: { n: 21 } });
        const { stash } = await job.wait();
        if (host.tags.project === 'pack') host.log('got', stash.doubled, String(await job.getFile('out.txt')));
      };`,
    },
    { URL: url, FLEET_TOKEN: TOKEN },
  );
  const args = (name) => ['run', '--hosts', 'localhost', '--set', `project=${name}`];
  expect(await fleet(args('pack'))).toMatchObject({ code: 0, stdout: expect.stringContaining('got 42 2 given') });
  expect((await fleet(['logs'])).stdout).toContain('over there');
  expect((await fleet(args('pack'), { env: { FLEET_TOKEN: 'wrong' } })).stdout).toMatch(/answered 401/);
  expect((await fleet([...args('flaky'), '--dry-run'])).code).toBe(0);

  expect((await fleet(args('flaky'))).stdout).toMatch(/ended as failed/);
  remote.write({ mended: '' });
  expect([(await fleet(['resume'])).code, remote.lines('tries')]).toEqual([0, ['x', 'x']]);

  const slow = start(args('slow'));
  await soon(async () => (await api('/runs?project=slow'))[0]?.status).toBe('running');
  // A log is stored a moment after it is written, and a kill loses the rest.
  const mentions = async () => (await fleet(['logs'])).stdout.match(/ run \w+ on http/g) ?? [];
  await soon(mentions).toHaveLength(1);
  slow.child.kill('SIGKILL');
  await slow.done;
  const resumed = start(['resume']);
  await soon(async () => (await fleet(['show', '--json'])).json.builds[1].status).toBe('running');
  await soon(mentions).toHaveLength(2);
  resumed.child.kill('SIGINT');
  await soon(async () => (await api('/runs?project=slow')).map(({ status }) => status)).toEqual(['cancelled']);
});
