// Resuming and retrying a project's run, after other runs have used the same folder.
import { expect, test } from 'vitest';
import { site, yamlOf } from './server.js';

const HOSTS = JSON.stringify([...'ab'].map((name) => ({ host: 'localhost', name })));
/** Fails on b until there is a file `mended`. */
const onBoth = (command) =>
  `export default (host) => host.exec(\`test \${host.name} = a -o -e mended && echo \${host.name} ${command} >>out\`);`;

test('the host that is left gets the artifact that the other got, as pre has made it', async () => {
  const { serve, fleet, write, lines } = site(
    {
      pack: { command: 'cp version built', artifacts: { out: { app: 'built' } } },
      stage: { command: 'true', artifacts: { in: ['app'] } },
      prod: { hosts: 'hosts.json', pre: 'printf + >>app', artifacts: { in: ['app'] } },
    },
    { 'hosts.json': HOSTS, 'fleetfile.ts': onBoth('$(cat app)'), version: 'v1' },
  );
  const { run, api, ended } = await serve();
  await run('pack');
  const [older, newer] = [await run('prod'), await run('prod')];
  write({ version: 'v2', mended: '' });
  await run('pack');
  expect((await fleet(['retry', newer.id])).stderr).toContain(`fleet resume ${newer.id}`);
  expect((await fleet(['resume', newer.id])).code).toBe(0);
  const stage = await run('stage');
  expect((await fleet(['resume', older.id])).stderr).toContain(`run ${stage.id} of stage came later`);
  await ended((await api(`/runs/${older.id}/retry`, { json: {} })).id);
  expect(lines('out')).toEqual(['a v1+', 'a v1+', 'b v1+', 'b v1+']);
});

test('a retry of some hosts takes what its before makes anew, and keeps what the other hosts made', async () => {
  const { serve, write, lines } = site(
    {
      bed: { command: 'echo x >>beds; wc -l <beds >bed', artifacts: { out: ['bed'] } },
      web: { hosts: 'hosts.json', before: ['bed'], artifacts: { in: ['bed'], out: ['made/report'] } },
    },
    {
      'hosts.json': HOSTS,
      'fleetfile.ts': `export default (host) => {
        host.exec(host.name === 'a' ? 'mkdir -p made; echo ' + host.tags.v + ' >made/report' : 'test -e mended; echo $? $(cat bed) >>out; test -e mended');
      };`,
    },
  );
  const { run, api, ended, text } = await serve();
  const first = await run('web', { tags: 'v=1' });
  write({ mended: '' });
  await run('web', { tags: 'v=2' });
  const { id, status } = await ended((await api(`/runs/${first.id}/retry`, { json: {} })).id);
  expect([status, await text(`/api/runs/${id}/files/report`)]).toEqual(['ok', '1\n']);
  expect(lines('out')).toEqual(['1 1', '0 2', '0 3']);
});

test("a resume keeps the run's artifacts anew, fails without them, and never takes a later run's", async () => {
  const make = (command) => ({ command, artifacts: { out: { pkg: 'made' } } });
  const { serve, fleet, write } = site({
    whole: make('echo half >made; test -e mended && echo whole >made'),
    none: make('rm -f made; test -e mended'),
  });
  const { run, api, text } = await serve();
  const [older, whole] = [await run('whole'), await run('whole')];
  await run('whole', { dryRun: true });
  write({ mended: '' });
  expect(await fleet(['resume', older.id])).toMatchObject({ code: 2, stderr: expect.stringContaining(whole.id) });
  expect((await fleet(['resume', whole.id])).code).toBe(0);
  expect(await text(`/api/runs/${whole.id}/files/pkg`)).toBe('whole\n');

  await fleet(['exec', '--hosts', 'localhost', 'rm mended']);
  const none = await run('none');
  write({ mended: '' });
  expect((await fleet(['resume', none.id])).code).toBe(1);
  expect(await api(`/runs/${none.id}`)).toMatchObject({ status: 'failed', error: expect.stringContaining('not made') });
  expect(await fleet(['resume', none.id])).toMatchObject({ code: 2, stderr: expect.stringContaining('not made') });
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

test("a project's own DRY_RUN reaches its command, in a retry too", async () => {
  const { fleet, lines } = site({ job: { command: 'echo "is $DRY_RUN" >>out; false', env: { DRY_RUN: 'mine' } } });
  await fleet(['trigger', 'job', '--wait']);
  await fleet(['retry']);
  expect(lines('out')).toEqual(['is mine', 'is mine']);
});
