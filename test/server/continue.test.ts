// Resuming and retrying a project's run, after other runs have used the same folder.
import { expect, test } from 'vitest';
import { site, yamlOf } from './server.js';

const HOSTS = JSON.stringify([...'ab'].map((name) => ({ host: 'localhost', name })));
/** Fails on b until there is a file `mended`. */
const onBoth = (command) =>
  `export default (host) => host.exec(\`test \${host.name} = a -o -e mended && echo \${host.name} ${command} >>out\`);`;

test.each(['resume', 'retry', 'API'])('the host that is left gets the artifact that the other got: %s', async (way) => {
  const { serve, fleet, write, lines } = site(
    {
      pack: { command: 'cp version built', artifacts: { out: { app: 'built' } } },
      stage: { command: 'true', artifacts: { in: ['app'] } },
      prod: { hosts: 'hosts.json', artifacts: { in: ['app'] } },
    },
    { 'hosts.json': HOSTS, 'fleetfile.ts': onBoth('$(cat app)'), version: 'v1' },
  );
  const { run, api, ended } = await serve();
  await run('pack');
  const { id } = await run('prod');
  write({ version: 'v2', mended: '' });
  await run('pack');
  await run('stage');
  if (way === 'API') await ended((await api(`/runs/${id}/retry`, { json: {} })).id);
  else await fleet([way, id]);
  expect(lines('out')).toEqual(['a v1', 'b v1']);
});

test("a resume keeps the run's artifacts anew, fails without them, and never takes a later run's", async () => {
  const make = (command) => ({ command, artifacts: { out: { pkg: 'made' } } });
  const { serve, fleet, write } = site({
    whole: make('echo half >made; test -e mended && echo whole >made'),
    none: make('rm -f made; test -e mended'),
  });
  const { run, api, text } = await serve();
  const [older, whole] = [await run('whole'), await run('whole')];
  write({ mended: '' });
  expect(await fleet(['resume', older.id])).toMatchObject({ code: 2, stderr: expect.stringContaining(whole.id) });
  expect((await fleet(['resume', whole.id])).code).toBe(0);
  expect(await text(`/api/runs/${whole.id}/files/pkg`)).toBe('whole\n');

  await fleet(['exec', '--hosts', 'localhost', 'rm mended']);
  const none = await run('none');
  write({ mended: '' });
  expect((await fleet(['resume', none.id])).code).toBe(1);
  expect(await api(`/runs/${none.id}`)).toMatchObject({ status: 'failed', error: expect.stringContaining('not made') });
});

test('a retry has the files that were given to the run', async () => {
  const { serve, fleet, lines } = site(
    { web: { hosts: 'localhost' } },
    {
      'fleetfile.ts':
        "export default async (host, run) => host.exec('cat >>out; false', { stdin: String(await run.getFile('in')) });",
    },
  );
  const { trigger, ask, api, ended } = await serve();
  const id = await trigger('web', { hold: true });
  await ask(`/api/runs/${id}/files/in`, { method: 'PUT', body: 'given\n' });
  await api(`/runs/${id}/start`, { json: {} });
  await ended(id);
  await ended((await api(`/runs/${id}/retry`, { json: {} })).id);
  await fleet(['retry']);
  expect(lines('out')).toEqual(['given', 'given', 'given']);
});

test("a retried command has its run's tags, unless the project is disabled", async () => {
  const job = { command: 'echo "$JOB_NAME $FLEET_TAGS" >>out; false' };
  const { fleet, lines, write } = site({ job });
  const id = (await fleet(['trigger', 'job', '--tags', 'v=2', '--wait'])).stdout.trim();
  await fleet(['retry']);
  write({ 'fleet.yaml': yamlOf({ job: { ...job, disabled: true } }) });
  expect((await fleet(['retry', id])).stderr).toContain('is disabled');
  expect(lines('out')).toEqual(['job {"v":"2"}', 'job {"v":"2"}']);
});
