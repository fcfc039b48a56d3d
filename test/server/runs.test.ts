import { createServer } from 'node:http';
import { expect, onTestFinished, test } from 'vitest';
import { site, soon, until, yamlOf } from './server.js';

const say = (word) => `echo ${word} >>out`;
const LOCAL = { hosts: 'localhost' };

test('before, after, downstream, artifacts, and pre, post and failed', async () => {
  const { serve, lines, write, read } = site({
    build: {
      command: `mkdir -p made; echo "$RUN_ID $KIND" >made/app; ${say('build')}; [ ! -e broken ]`,
      artifacts: { out: { 'app.tar': 'made/app' } },
    },
    web: {
      before: [{ name: 'build', env: { KIND: 'linked' } }],
      after: ['tidy', 'off'],
      downstream: ['announce'],
      artifacts: { in: ['app.tar'] },
      pre: say('pre'),
      command: `${say('web')}; [ ! -e bad ]`,
      failed: say('failed$RUN_EXIT_CODE'),
      post: say('post-$RUN_STATUS'),
    },
    tidy: { command: say('tidy') },
    off: { command: say('off'), disabled: true },
    announce: { command: say('announce') },
  });
  const { run, api, text } = await serve();
  async function chain(last) {
    write({ out: '' });
    const ended = await run('web');
    await soon(() => lines('out').at(-1)).toBe(last);
    await soon(async () => (await api('/runs')).filter(({ endedAt }) => !endedAt)).toEqual([]);
    return [ended.status, ...lines('out')].join(' ');
  }
  expect(await chain('announce')).toBe('ok build pre web post-ok tidy announce');
  const [{ id }] = await api('/runs?project=build');
  expect([read('app.tar'), await text(`/api/runs/${id}/files/app.tar`)]).toEqual(Array(2).fill(`${id} linked\n`));
  write({ bad: '' });
  expect(await chain('tidy')).toBe('failed build pre web failed1 post-failed tidy');
  write({ broken: '' });
  expect(await chain('tidy')).toBe('failed build tidy');
  expect((await api('/runs?project=web'))[0].error).toMatch(/^build, which runs before it, ended as failed/);
});

test("a command's variables tell of the run before it; keep drops old runs; secrets are masked", async () => {
  const { serve, lines } = site(
    {
      job: {
        command:
          'echo "$CI $JOB_NAME $RUN_ID|$PREVIOUS_RUN_ID|$PREVIOUS_RUN_START_TIME|$PREVIOUS_RUN_STOP_TIME|$PREVIOUS_RUN_EXIT_CODE|$FLEET_TOKEN" >>out; exit 7',
        keep: 1,
      },
      leak: {
        secrets: 's.env',
        pre: 'cat s.env',
        command: 'cat s.env',
        artifacts: { out: ['s.env'] },
        notify: [{ command: 'cat s.env >&2; false' }],
      },
    },
    { 's.env': 'KEY=hunter2\n' },
  );
  const { run, api, text } = await serve();
  const [first, second] = [await run('job'), await run('job')];
  expect(lines('out')).toEqual([
    `true job ${first.id}|||||`,
    `true job ${second.id}|${first.id}|${first.startedAt}|${first.endedAt}|7|`,
  ]);
  await soon(async () => (await api('/runs?project=job')).map(({ id }) => id)).toEqual([second.id]);
  const leak = await run('leak');
  expect(leak).toMatchObject({ status: 'failed', error: expect.stringContaining('holds a secret'), files: [] });
  await soon(async () => (await text(`/api/runs/${leak.id}/log`)).match(/KEY=.*/g)).toEqual(Array(3).fill('KEY=***'));
});

test('a queue and the cap hold runs back, and queued ones survive a crash of the server', async () => {
  const command = `echo $JOB_NAME >>out; ${until('go')}`;
  const projects = { a: { command, queue: 'q' }, b: { command, queue: 'q' }, c: { command }, d: { command } };
  const { serve, lines, write } = site({}, { 'fleet.yaml': yamlOf(projects, { maxRuns: 2 }) });
  let server = await serve();
  const ids = [];
  for (const name of 'abcd') ids.push(await server.trigger(name));
  await soon(() => lines('out').sort()).toEqual(['a', 'c']);
  server.child.kill('SIGKILL');
  server = await serve();
  expect((await server.api('/queue')).map(({ project }) => project)).toEqual(['b', 'd']);
  write({ go: '' });
  for (const id of ids) expect((await server.ended(id)).status).toBe('ok');
  expect(lines('out').sort()).toEqual([...'abcd']);
});

test('a scenario that spins, crashes or hangs ends its own run alone, and an edit is picked up', async () => {
  const { serve, write, lines } = site(
    {
      spins: { ...LOCAL, scenario: 'spins.ts', timeout: 1, after: ['tidy'] },
      crashes: { ...LOCAL, scenario: 'crashes.ts' },
      hangs: { command: until('never'), timeout: 2, post: say('post') },
      tidy: { command: say('tidy') },
    },
    {
      'spins.ts': 'export default () => { for (;;); };',
      'crashes.ts': "export default () => process.kill(process.pid, 'SIGKILL');",
    },
  );
  const { trigger, run, ended, text } = await serve();
  const spinning = await trigger('spins');
  expect((await run('crashes')).status).toBe('interrupted');
  write({ 'crashes.ts': 'export default [' });
  expect((await run('crashes')).error).toMatch(/^crashes\.ts:1: /);
  write({ 'crashes.ts': 'export default () => {};' });
  expect((await run('crashes')).status).toBe('ok');
  expect(await run('hangs')).toMatchObject({ status: 'failed', error: 'the run took longer than 2s' });
  expect((await ended(spinning)).status).toBe('interrupted');
  expect(await text(`/api/runs/${spinning}/log`)).toContain('its process was killed');
  await soon(() => lines('out').sort()).toEqual(['post', 'tidy']);
});

test('fleet.yaml is reloaded, and a broken edit leaves the last good one', async () => {
  const { serve, write } = site({ old: { command: 'true' } });
  const { api, text, output, run } = await serve();
  const names = async () => (await api('/projects')).map(({ name }) => name);
  write({ 'fleet.yaml': yamlOf({ fresh: { command: 'true' } }) });
  await soon(names).toEqual(['fresh']);
  write({ 'fleet.yaml': yamlOf({ fresh: { comand: 'true' } }) });
  await soon(() => output.stdout).toMatch(/unknown key "comand"[\s\S]*last good version/);
  expect(await text('/')).toContain('comand');
  expect(await text('/metrics')).toContain('fleet_config_valid 0');
  expect((await run('fresh')).status).toBe('ok');
});

test('notify goes by webhook, command and module, and its failure changes nothing', async () => {
  const heard = [];
  const hook = createServer(async (request, response) => {
    let body = '';
    for await (const chunk of request) body += chunk;
    heard.push([request.url, JSON.parse(body).status]);
    response.writeHead(request.url.includes('broken') ? 500 : 200).end();
  });
  await new Promise((resolve) => hook.listen(0, '127.0.0.1', resolve));
  onTestFinished(() => hook.close());
  const url = `http://127.0.0.1:${hook.address().port}`;
  const notify = [
    { webhook: `${url}/fail`, when: 'fail' },
    { webhook: `${url}/broken/password`, when: 'success' },
    { command: 'echo "$RUN_STATUS $(grep -o \'"project":"drift"\')" >>command' },
    { module: 'notify.ts' },
  ];
  const { serve, lines, write } = site(
    { drift: { ...LOCAL, dryRun: true, failOnChange: true, notify } },
    {
      'fleetfile.ts': "export default (host) => host.file('wanted');",
      'notify.ts': `import { appendFileSync } from 'node:fs';
        export default async (run) => appendFileSync('module', [run.project, run.status, (await run.builds[0].log()).length > 0] + '\\n');`,
    },
  );
  const { run, text, api } = await serve();
  expect(await run('drift')).toMatchObject({
    status: 'failed',
    error: '1 host would change, and failOnChange is set: localhost',
  });
  await soon(() => [lines('module'), lines('command')].flat()).toHaveLength(2);
  write({ wanted: '' });
  const { id } = await run('drift');
  await soon(() => text(`/api/runs/${id}/log`)).toMatch(/the notify webhook to [\d.:]+ failed: it answered 500/);
  await soon(() => lines('module')).toEqual(['drift,failed,true', 'drift,ok,true']);
  await soon(() => lines('command')).toEqual(['failed "project":"drift"', 'ok "project":"drift"']);
  expect(heard).toEqual([
    ['/fail', 'failed'],
    ['/broken/password', 'ok'],
  ]);
  expect((await api(`/runs/${id}`)).status).toBe('ok');
});

test('cancel and retry, over the API and from a terminal', async () => {
  const { serve, write, fleet, lines } = site(
    {
      web: { hosts: 'hosts.json', env: { WORD: 'set' } },
      slow: { command: until('never') },
      late: { before: ['slow'], command: 'true' },
    },
    {
      'hosts.json': JSON.stringify([...'ab'].map((name) => ({ host: 'localhost', name }))),
      'fleetfile.ts':
        "export default (host) => host.exec(host.name === 'a' ? 'echo a >>out' : 'test -e mended && echo $WORD >>out');",
    },
  );
  const { run, api, ended, trigger, ask } = await serve();
  const late = await trigger('late');
  await soon(async () => (await api('/runs?project=slow'))[0]?.status).toBe('running');
  await api(`/runs/${late}/cancel`, { json: {} });
  expect((await ended((await api('/runs?project=slow'))[0].id)).status).toBe('cancelled');

  const failed = await run('web');
  write({ mended: '' });
  const retried = await ended((await api(`/runs/${failed.id}/retry`, { json: {} })).id);
  expect(retried).toMatchObject({ status: 'ok', builds: [{ name: 'b' }] });
  expect((await fleet(['resume', failed.id])).code).toBe(0);
  expect(lines('out')).toEqual(['a', 'set', 'set']);
  expect((await fleet(['watch', late])).code).toBe(130);

  const { json } = await fleet(['exec', '--hosts', 'localhost', '--json', '--', 'false']);
  expect((await api('/runs'))[0]).toMatchObject({ id: json.id, project: null });
  expect((await ask(`/api/runs/${json.id}/retry`, { json: {} })).status).toBe(409);
});

test("projects that take one artifact never get each other's, and a retry stays at its chain's commit", async () => {
  const taker = (name) => ({
    before: [{ name: 'pack', env: { FOR: name } }],
    artifacts: { in: ['app'] },
    command: `sleep 1; echo ${name} $(cat app) >>out; test -e mended`,
  });
  const { serve, lines, commit, write } = site({});
  commit({ version: 'v1' });
  const pack = {
    scm: { url: 'origin', interval: '1h' },
    command: 'echo $FOR $(cat version) >app',
    artifacts: { out: ['app'] },
  };
  write({ 'fleet.yaml': yamlOf({ pack, prod: taker('prod'), stage: taker('stage') }) });
  const { run, api, ended } = await serve();
  const [prod] = await Promise.all([run('prod'), run('stage')]);
  expect(lines('out').sort()).toEqual(['prod prod v1', 'stage stage v1']);
  commit({ version: 'v2' });
  await ended((await api(`/runs/${prod.id}/retry`, { json: {} })).id);
  expect(lines('out').at(-1)).toBe('prod prod v1');
});

test('an edit in the middle of a chain repeats nothing, and a run that never began has no after', async () => {
  const projects = (before) => ({
    ...Object.fromEntries(['first', 'added', 'tidy'].map((name) => [name, { command: say(name) }])),
    slow: { command: `${say('slow')}; ${until('go')}`, queue: 'q' },
    main: { before, command: say(before.length) },
    waiter: { command: 'true', queue: 'q', after: ['tidy'] },
  });
  const { fleet, write, lines, start } = site(projects(['first', 'slow']));
  // With no server, so the process that sees it through must notice the edit.
  const main = start(['trigger', 'main', '--wait']);
  await soon(() => lines('out')).toEqual(['first', 'slow']);
  const waiter = (await fleet(['trigger', 'waiter'])).stdout.trim();
  write({ 'fleet.yaml': yamlOf({ ...projects(['added', 'first', 'slow']), fresh: { command: 'true' } }) });
  expect((await fleet(['trigger', 'fresh', '--wait'])).code).toBe(0);
  await fleet(['cancel', waiter]);
  write({ go: '' });
  expect([(await main.done).code, ...lines('out')]).toEqual([0, 'first', 'slow', 'added', '3']);
});
