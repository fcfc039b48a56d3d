// Resuming and retrying a project's run, after other runs have used the same folder.
import { rmSync } from 'node:fs';
import { expect, test } from 'vitest';
import { site, soon, until, yamlOf } from './server.js';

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

const PACK = { command: 'cp version app', artifacts: { out: ['app'] } };
const PROD = { hosts: 'hosts.json', artifacts: { in: ['app'] } };
const FILES = { 'hosts.json': HOSTS, 'fleetfile.ts': onBoth('$(cat app)'), version: 'v1' };
const refused = (text) => ({ code: 2, stderr: expect.stringContaining(text) });

test('a resume is refused while another run of the project is being resumed', async () => {
  const { fleet, start, write, lines } = site({
    job: { command: `test -e mended && echo on >>out && ${until('go')}` },
  });
  const failed = async () => (await fleet(['trigger', 'job', '--wait'])).stdout.trim();
  const [one, two] = [await failed(), await failed()];
  write({ mended: '' });
  const { done } = start(['resume', two]);
  await soon(() => lines('out')).toEqual(['on']);
  expect(await fleet(['resume', one])).toMatchObject(refused(`run ${two} of job is running`));
  write({ go: '' });
  expect((await done).code).toBe(0);
});

test('a resume is refused if the artifact was replaced while it read the inventory', async () => {
  const { serve, start, write, lines } = site(
    { pack: PACK, prod: { ...PROD, hosts: 'hosts.sh' } },
    { ...FILES, 'hosts.sh': `#!/bin/sh\nif [ -e mended ]; then echo in >read; ${until('go')}; fi\ncat hosts.json` },
  );
  const { run } = await serve();
  await run('pack');
  const { id } = await run('prod');
  write({ version: 'v2', mended: '' });
  const { done } = start(['resume', id]);
  await soon(() => lines('read')).toEqual(['in']);
  await run('pack');
  write({ go: '' });
  expect([await done, lines('out')]).toMatchObject([refused('of pack came later'), ['a v1']]);
});

test('the runs of two project files in one folder take turns at a path, and know of each other', async () => {
  const slow = { command: `cp version app; echo on >>out; ${until('go')}; cat app >>out; false` };
  const other = { ...PACK, command: 'echo v2 >app', post: 'echo post >>out' };
  const { fleet, start, write, lines } = site(
    { slow: { ...PACK, ...slow } },
    { 'other.yaml': yamlOf({ other }), version: 'v1\n' },
  );
  const first = start(['trigger', 'slow', '--wait']);
  await soon(() => lines('out')).toEqual(['on']);
  async function waiter() {
    const started = start(['trigger', 'other', '--config', 'other.yaml', '--wait']);
    await soon(() => started.output.stderr).toContain('of slow, which uses');
    return started;
  }
  const cancelled = await waiter();
  await fleet(['cancel', cancelled.output.stdout.trim()]);
  const second = await waiter();
  write({ go: '' });
  expect([(await second.done).code, lines('out')]).toEqual([0, ['on', 'v1', 'post']]);
  expect(await fleet(['resume', (await first.done).stdout.trim()])).toMatchObject(refused('of other came later'));
});

test("keep hides no later run from a resume, and spares the maker of a failed run's artifact", async () => {
  const { serve, fleet, write, lines } = site({ pack: { ...PACK, keep: 1 }, prod: PROD }, FILES);
  const { run, api, ended, ask } = await serve();
  const gone = ({ id }) => soon(async () => (await ask(`/api/runs/${id}`)).status).toBe(404);
  const maker = await run('pack');
  const { id } = await run('prod');
  write({ version: 'v2', mended: '' });
  const later = await run('pack');
  await run('pack', { dryRun: true });
  await gone(later);
  expect(await fleet(['resume', id])).toMatchObject(refused(`run ${later.id} of pack came later`));
  await ended((await api(`/runs/${id}/retry`, { json: {} })).id);
  expect(lines('out')).toEqual(['a v1', 'b v1']);
  await run('pack');
  await gone(maker);
});

test('what a failed run has left goes to an after, but to no retry and no other project', async () => {
  const pack = {
    command: 'test -e app || { echo half >app; test ! -e "$BROKEN" && echo whole >app; }',
    artifacts: { out: ['app'] },
    after: ['tidy'],
    downstream: ['prod'],
  };
  const taker = (name) => ({ command: `echo ${name} $(cat app) >>out`, artifacts: { in: ['app'] } });
  const { serve, write, lines, commit, path } = site({}, { broken: '' });
  commit({ file: '' });
  const own = { scm: { url: path('origin'), interval: '1h' }, env: { BROKEN: path('broken') } };
  write({ 'fleet.yaml': yamlOf({ pack: { ...pack, ...own }, tidy: taker('tidy'), prod: taker('prod') }) });
  const { api, ended } = await serve();
  const latest = async (name) => (await api(`/runs?project=${name}`))[0];
  async function retry(name, count) {
    await ended((await api(`/runs/${(await ended((await latest(name)).id)).id}/retry`, { json: {} })).id);
    await soon(() => lines('out')).toHaveLength(count);
  }
  await soon(() => lines('out')).toHaveLength(1);
  await retry('pack', 2);
  rmSync(path('broken'));
  await retry('pack', 4);
  write({ broken: '' });
  await retry('pack', 5);
  await retry('prod', 6);
  expect(lines('out')).toEqual(['tidy half', 'tidy half', 'tidy whole', 'prod whole', 'tidy half', 'prod whole']);
});

test('a retry keeps its artifact though another run in its chain makes a new one', async () => {
  const { serve, write, lines } = site(
    {
      pack: PACK,
      release: { command: 'true', before: ['pack'], downstream: ['prod'] },
      prod: { ...PROD, queue: 'q' },
      busy: { command: `echo on >busy; ${until('go')}`, queue: 'q' },
    },
    FILES,
  );
  const { run, trigger, api, ended } = await serve();
  const latest = async (name) => (await api(`/runs?project=${name}`))[0];
  const retry = async (name) => (await api(`/runs/${(await latest(name)).id}/retry`, { json: {} })).id;
  await run('release');
  await soon(async () => (await latest('prod'))?.status).toBe('failed');
  write({ version: 'v2', mended: '' });
  await trigger('busy');
  await soon(() => lines('busy')).toEqual(['on']);
  const id = await retry('prod');
  await ended(await retry('pack'));
  write({ go: '' });
  await ended(id);
  expect(lines('out')).toEqual(['a v1', 'b v1']);
});

test('an artifact keeps its permissions', async () => {
  const { fleet, lines } = site({
    make: { command: "echo 'echo ran' >built; chmod 750 built", artifacts: { out: { tool: 'built' } } },
    use: { command: './tool >out; stat -c %a tool >>out', before: ['make'], artifacts: { in: ['tool'] } },
  });
  await fleet(['trigger', 'use', '--wait']);
  expect(lines('out')).toEqual(['ran', '750']);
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

test("a project's own DRY_RUN does not hide a dry run from its hooks", async () => {
  const say = 'echo "is $DRY_RUN" >>out';
  const job = { command: 'true', pre: say, post: say, notify: [{ command: say }], env: { DRY_RUN: 'false' } };
  const { fleet, lines } = site({ job });
  await fleet(['trigger', 'job', '--dry-run', '--wait']);
  await soon(() => lines('out')).toEqual(['is true', 'is true', 'is true']);
});

test('a dry run that fails before it has a plan is still a dry one, to notify too', async () => {
  const { fleet, lines } = site({
    job: { command: 'true', pre: 'false', notify: [{ command: 'echo "$DRY_RUN" >>out' }] },
  });
  await fleet(['trigger', 'job', '--dry-run', '--wait']);
  await soon(() => lines('out')).toEqual(['true']);
  expect((await fleet(['runs', '--json'])).json).toMatchObject([{ status: 'failed', dryRun: true }]);
});

test("a failed run's artifact goes to its after, and not to what is downstream of that", async () => {
  const user = { command: 'echo $JOB_NAME $(cat app) >>out', artifacts: { in: ['app'] } };
  const { fleet, lines } = site({
    pack: { command: 'echo half >built; false', artifacts: { out: { app: 'built' } }, after: ['tidy'] },
    tidy: { ...user, downstream: ['prod'] },
    prod: user,
  });
  await fleet(['trigger', 'pack', '--wait']);
  expect([lines('out'), (await fleet(['show', '--json'])).json.status]).toEqual([['tidy half'], 'failed']);
});

test('a project that takes what it makes is retried from its last good one', async () => {
  const job = { command: 'echo x >>state', post: 'test ! -e broken', artifacts: { out: ['state'] } };
  const { serve, fleet, write, path, lines } = site({ job });
  await fleet(['trigger', 'job', '--wait']);
  write({ 'fleet.yaml': yamlOf({ job: { ...job, artifacts: { in: ['state'], out: ['state'] } } }), broken: '' });
  const { run, api, ended } = await serve();
  const { id } = await run('job');
  rmSync(path('broken'));
  const { status } = await ended((await api(`/runs/${id}/retry`, { json: {} })).id);
  expect([status, lines('state')]).toEqual(['ok', ['x', 'x']]);
});

test('a retry after one that died still starts with what the ok hosts made', async () => {
  const { serve, write, lines, path } = site(
    { make: { hosts: 'hosts.json', artifacts: { out: ['list'] } } },
    {
      'hosts.json': HOSTS,
      'fleetfile.ts': `import { existsSync } from 'node:fs';
        export default async (host) => {
          if (host.name === 'b' && !existsSync('mended')) throw new Error('no');
          await host.exec(existsSync('crash') ? 'kill -9 ' + process.pid : 'echo ' + host.name + ' >>list');
        }`,
    },
  );
  const { run, api, ended } = await serve();
  const retry = async ({ id }) => ended((await api(`/runs/${id}/retry`, { json: {} })).id);
  const first = await run('make');
  write({ mended: '', crash: '' });
  const died = await retry(first);
  for (const name of ['crash', 'list']) rmSync(path(name));
  expect([died.status, (await retry(died)).status, lines('list')]).toEqual(['interrupted', 'ok', ['a', 'b']]);
});
