import { existsSync, linkSync, readdirSync, renameSync } from 'node:fs';
import { expect, test } from 'vitest';
import { site, soon, until, yamlOf } from './server.js';

test('a schedule starts runs, and none piles up behind one that is going', async () => {
  const { serve, lines, write } = site({
    cron: { schedule: '* * * * * *', command: `echo $RUN_ID >>cron; ${until('go')}` },
    rule: { schedule: 'FREQ=SECONDLY;INTERVAL=2', timezone: 'Asia/Tokyo', command: 'echo >>rule $RUN_ID' },
    off: { schedule: '* * * * * *', disabled: true, command: 'echo >>off $RUN_ID' },
  });
  const { output, api } = await serve();
  await soon(() => output.stdout.split('cron: due, but left out').length).toBeGreaterThan(2);
  await soon(() => lines('rule').length).toBeGreaterThan(0);
  expect(await api('/runs?project=cron')).toMatchObject([{ status: 'running', startedBy: 'schedule' }]);
  expect((await api('/projects')).map(({ nextRunAt }) => nextRunAt !== null)).toEqual([true, true, false]);
  write({ go: '' });
  await soon(() => lines('cron').length).toBeGreaterThan(1);
  write({ 'fleet.yaml': yamlOf({}) });
  await soon(() => output.stdout).toContain('reloaded');
  expect(lines('off')).toEqual([]);
});

test('a new commit is run once, in a checkout that supplies the scenario and the hosts', async () => {
  const scenario = (word) => `import { appendFileSync, readFileSync } from 'node:fs';
    export default ({ name, tags }) => appendFileSync(process.env.OUT,
      JSON.stringify(['${word}', name, readFileSync('note', 'utf8'), tags.SCM_SHA, tags.SCM_BRANCH, process.env.SCM_SHA, process.env.SCM_URL]) + '\\n');`;
  const { serve, lines, commit, write, path } = site({});
  const first = commit({
    'web.ts': scenario('one'),
    note: '1',
    'hosts.ts': "export default [{ host: 'localhost', name: 'h' }];",
  });
  const scm = { url: 'origin', branch: 'main', interval: '200ms' };
  write({
    'fleet.yaml': yamlOf({
      web: { scenario: 'web.ts', scm, env: { OUT: path('out') } },
      lost: { command: 'true', scm: { ...scm, branch: 'nil' } },
    }),
  });
  let server = await serve();
  await soon(() => lines('out')).toHaveLength(1);
  await soon(async () => (await server.api('/projects'))[1].error).toMatch(/has no branch nil/);
  server.child.kill('SIGKILL');
  server = await serve();
  const second = commit({ 'web.ts': scenario('two'), note: '2' });
  await soon(() => lines('out')).toHaveLength(2);
  expect(lines('out').map((line) => JSON.parse(line))).toEqual([
    ['one', 'h', '1', first, 'main', first, path('origin')],
    ['two', 'h', '2', second, 'main', second, path('origin')],
  ]);
  const runs = await server.api('/runs?project=web');
  expect(runs.map(({ sha }) => sha)).toEqual([second, first]);
  await server.ended(runs[0].id);
  const retried = await server.ended((await server.api(`/runs/${runs[1].id}/retry`, { json: {} })).id);
  expect([retried.sha, JSON.parse(lines('out')[2])[0]]).toEqual([first, 'one']);
});

test('a trigger file starts exactly one run, even across a crash, and a bad one is set aside', async () => {
  const { serve, lines, write, path, read } = site({ job: { command: 'echo "$FLEET_TAGS" >>out', manual: false } });
  write({ '.triggers/job/k1.json': '{ "description": "first", "tags": "a=1,b=2" }' });
  linkSync(path('.triggers/job/k1.json'), path('same-file'));
  let server = await serve();
  await soon(() => server.text('/status/job/k1')).toBe('1');
  server.child.kill('SIGKILL');
  // As if the server had died after storing the run and before removing the file.
  renameSync(path('same-file'), path('.triggers/job/k1.json'));
  write({
    '.triggers/job/k2': '\ufefftags:\r\n  c: 3\r\nparallel: 2\r\n',
    '.triggers/job/k1.yaml': 'description: the same key',
    '.triggers/job/evil.yaml': 'command: touch pwned',
    '.triggers/job/cut.json': '{ "tags": ',
    '.triggers/job/.unfinished': '',
    '.triggers/nil/k3.json': '{}',
  });
  server = await serve();
  await soon(() => server.text('/status/job/k2')).toBe('1');
  await soon(() => readdirSync(path('.triggers/job')).sort()).toEqual(['.unfinished', 'rejected']);
  expect(lines('out')).toEqual(['{"a":"1","b":"2"}', '{"c":3}']);
  expect(read('.triggers/job/rejected/k1.yaml.reason')).toMatch(/has this key already/);
  expect(read('.triggers/job/rejected/evil.yaml.reason')).toMatch(/unknown key "command"/);
  expect(read('.triggers/job/rejected/cut.json.reason')).toMatch(/not valid JSON/);
  expect(read('.triggers/nil/rejected/k3.json.reason')).toMatch(/no project "nil"/);
  expect(existsSync(path('.triggers/job/rejected/k1.json'))).toBe(false);
  expect((await server.ask('/build/project/job', { method: 'POST' })).status).toBe(403);
});

test('fleet trigger needs no server, and leaves the run to one that is there', async () => {
  const { fleet, serve, lines } = site({
    first: { command: 'echo first >>out' },
    job: {
      before: ['first'],
      downstream: ['last'],
      command: 'echo "job $FLEET_TAGS $WHO" >>out; echo said; [ ! -e out.bad ]',
    },
    last: { command: 'echo last >>out' },
    bad: { command: ['sh', '-c', 'exit 7'] },
  });
  const waited = await fleet(['trigger', 'job', '--tags', 'v=2', '--wait'], { env: { WHO: 'terminal' } });
  expect(waited).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/^\w{8}\n$/),
    stderr: expect.stringContaining('said'),
  });
  expect(lines('out')).toEqual(['first', 'job {"v":"2"} terminal', 'last']);
  expect(await fleet(['trigger', 'bad', '--wait', '--json'])).toMatchObject({ code: 1, json: { status: 'failed' } });
  expect(await fleet(['trigger', 'jbo'])).toMatchObject({ code: 2, stderr: expect.stringContaining('job') });
  expect((await fleet(['trigger', 'job', '--tags', ''])).code).toBe(2);
  expect((await fleet(['trigger', 'last'])).code).toBe(0);
  await soon(() => lines('out')).toHaveLength(4);

  await serve();
  await fleet(['trigger', 'job', '--wait'], { env: { WHO: 'terminal' } });
  expect(lines('out').at(-2)).toBe('job {} ');
});

test("fleet's own credentials are masked in what pre prints, a host's password at any length", async () => {
  const env = { FLEET_TOKEN: 'a-token-of-some-length', FLEET_SUDO_PASSWORD: 'hunter2' };
  const { fleet } = site(
    { job: { pre: 'cat known', command: 'true' } },
    { known: `are ${Object.values(env).join(' and ')}` },
    env,
  );
  expect((await fleet(['trigger', 'job', '--wait'])).stderr).toContain('are *** and ***');
});

test('two servers start one run for each trigger file, and set none aside', async () => {
  const { serve, write, path } = site({ job: { command: 'true' } });
  const [{ api }] = await Promise.all([serve(), serve()]);
  const keys = [...'abcdef'];
  write(Object.fromEntries(keys.map((key) => [`.triggers/job/${key}.json`, '{}'])));
  await soon(async () => (await api('/runs')).map(({ key, status }) => `${key} ${status}`).sort()).toEqual(
    keys.map((key) => `${key} ok`),
  );
  expect(readdirSync(path('.triggers/job'))).toEqual([]);
});

test('a command cannot be narrowed, and drift exits 3 for whoever waits', async () => {
  const { fleet } = site(
    { job: { command: 'true' }, drift: { hosts: 'localhost', dryRun: true, failOnChange: true } },
    { 'fleetfile.ts': "export default (host) => host.file(process.cwd() + '/new', { content: '' });" },
  );
  for (const flags of ['--tags zone==eu', '--tags !web', '--tags a|b', '--tags web?', '--tags {a,b}', '--limit x'])
    expect((await fleet(['trigger', 'job', ...flags.split(' ')])).stderr).toContain('no hosts to narrow');
  expect([(await fleet(['trigger', 'drift', '--wait'])).code, (await fleet(['watch'])).code]).toEqual([3, 3]);
});

test('the text routes start a run, and tell its status and log', async () => {
  const hosts = [
    { host: 'localhost', name: 'a', tags: 'web,env=prod' },
    { host: 'localhost', name: 'b', tags: 'web' },
    { host: 'localhost', name: 'c' },
  ];
  const { serve, write } = site(
    { web: { hosts: 'hosts.json', tags: 'web' } },
    {
      'hosts.json': JSON.stringify(hosts),
      'fleetfile.ts': `export default (host) => { host.log('version', host.tags.v); host.exec(${JSON.stringify(until('go'))}); };`,
    },
  );
  const { text, ask, api, run } = await serve();
  const key = await text('/build-with-tags/project/web', { json: { description: 'why', tags: 'v=1,w=2' } });
  const queued = await text('/build/project/web', { method: 'POST' });
  await soon(() => text(`/status/web/${key}`)).toBe('0');
  expect([await text(`/status/web/${queued}`), await text('/status/web/nil'), await text('/status/nil/nil')]).toEqual([
    '-2',
    '-2',
    '-2',
  ]);
  expect(await api('/queue')).toMatchObject([{ key: queued }]);
  await api(`/runs/${queued}/cancel`, { json: {} });
  write({ go: '' });
  await soon(() => text(`/status/web/${key}`)).toBe('1');
  expect(await text(`/status/web/${queued}`)).toBe('-1');
  expect(await text(`/report/raw/web/${key}`)).toMatch(/^a \| +version 1\n[\s\S]*\nb \| +version 1\n/);
  expect((await ask('/report/raw/web/nil')).status).toBe(404);

  const names = async (json) => (await run('web', json)).builds.map(({ name }) => name).join();
  expect([await names({ tags: 'env==prod' }), await names({ limit: 'b,c' })]).toEqual(['a', 'b']);
  expect((await run('web', { tags: 'env=prod' })).error).toMatch(/reads as a filter/);
});
