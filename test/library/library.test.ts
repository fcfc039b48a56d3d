// Each case is a program of its own, since how it ends and what it prints are what is promised.
import { execFile } from 'node:child_process';
import { mkdirSync, symlinkSync } from 'node:fs';
import { expect, test } from 'vitest';
import { filesIn } from '../docs/blocks.js';
import { hasDatabase, startDatabase } from '../lab/databases.js';
import { project, REPO } from '../support/project.js';

const HOSTS = '- { host: localhost, name: a, tags: web }\n- { host: localhost, name: b, tags: db }\n';
const IMPORT =
  "import { FleetError, loadInventory, run, select } from 'fleet';\nconst say = (x) => console.log(JSON.stringify(x));\n";

async function program(source, files = {}, env = {}) {
  const work = project({ 'hosts.yaml': HOSTS, 'main.mjs': source, ...files }, env);
  mkdirSync(work.path('node_modules'));
  symlinkSync(REPO, work.path('node_modules/fleet'));
  const result = await new Promise((resolve) => {
    const node = process.env.FLEET_TEST_NODE ?? process.execPath;
    execFile(node, ['main.mjs'], { cwd: work.dir, env: work.env }, (error, stdout, stderr) =>
      resolve({ code: error?.code ?? 0, stdout, stderr }),
    );
  });
  return { ...work, ...result, said: () => JSON.parse(result.stdout || expect.fail(result.stderr)) };
}

test('the program of docs/library.md', async () => {
  expect(await program(filesIn('docs/library.md')['deploy.mjs'])).toMatchObject({
    code: 0,
    stdout: 'a ok\n',
    stderr: '',
  });
});

test('a failing, printing scenario gives events and a report, and the program goes on in silence', async () => {
  const { said, code, stderr, fleet } = await program(
    `${IMPORT} const [events, warnings] = [[], []];
    const result = await run({ hosts: 'hosts.yaml', tags: 'web or wbe or db', scenario: 'site.ts', parallel: 1,
      onWarning: (text) => warnings.push(text),
      onEvent(event) { if (event.host !== 'b') events.push(event.type); throw new Error('oops'); } });
    say({ ...result, events: [...new Set(events)], warnings, log: await result.builds[0].log() });`,
    {
      'word.ts': "export const word: string = 'noise';",
      'site.ts': `import { word } from './word.ts';
        export default async (host) => { console.log(word); await host.exec('true'); if (host.name === 'b') process.exit(3); }`,
    },
  );
  expect([code, stderr]).toEqual([0, '']);
  expect(said()).toMatchObject({
    status: 'failed',
    builds: [{ status: 'ok' }, { error: expect.stringContaining('process.exit()') }],
    errors: ['onEvent failed: oops'],
    events: ['run-started', 'build-started', 'activity', 'output', 'step-started', 'step-ended', 'build-ended'],
    warnings: [expect.stringContaining('wbe')],
    log: expect.stringContaining('  noise\n'),
  });
  expect((await fleet(['resume', '--json'])).json.id).toBe(said().id);
});

test('a signal cancels one run of two, and one that is aborted already starts none', async () => {
  const { said, fleet } = await program(`${IMPORT} const stop = new AbortController();
    const hosts = [{ host: 'localhost' }];
    const early = await run({ hosts, scenario() {}, signal: AbortSignal.abort('early') }).catch((reason) => reason);
    const both = await Promise.all([
      run({ hosts, scenario: (host) => host.exec('sleep 1') }),
      run({ hosts, scenario: (host) => host.exec('echo up; sleep 600'), signal: stop.signal, onEvent: ({ text }) => text === 'up' && stop.abort() }),
    ]);
    say([early, ...both.map(({ status }) => status), both[1].id]);`);
  expect(said()).toEqual(['early', 'ok', 'cancelled', expect.any(String)]);
  expect((await fleet(['resume', said()[3]])).stderr).toContain('was a function in a program');
});

test('bad input rejects with a FleetError, and makes no run', async () => {
  const cases = {
    "run({ hosts: 'hosts.yaml', tags: undefined })": 'tags is undefined',
    "run({ hosts: 'hosts.yaml', tags: '' })": 'empty',
    "run({ hosts: 'hosts.yaml', limit: [] })": 'limit must be',
    'run({ hosts: [] })': 'hosts must be',
    'run({ dryrun: true })': 'dryRun',
    "run({ dryRun: 'false' })": 'dryRun: must be true or false',
    "run({ hosts: 'hosts.yaml' })": 'fleetfile.ts: no such scenario',
    'run({ scenario() {}, distributed: true })': 'a function cannot travel',
    "run({ hosts: [{ ...hosts[0], address: 'elsewhere' }] })": 'is not that of its "host"',
    "loadInventory('none.yaml')": 'none.yaml',
    'run({ signal: new AbortController() })': 'must be an AbortSignal',
    "select(loadInventory('hosts.yaml'), 'web')": 'await',
    'select(hosts)': 'takes its options as an object',
    "select(hosts, 'mail')": 'no host matches',
  };
  const calls = Object.keys(cases).map((call) => `async () => ${call}`);
  const { said, fleet } = await program(`${IMPORT} const hosts = await loadInventory('hosts.yaml');
    say(await Promise.all([${calls}].map((call) => call().catch((error) => error instanceof FleetError && error.message))));`);
  expect(said()).toEqual(Object.values(cases).map((text) => expect.stringContaining(text)));
  expect((await fleet(['runs', '--json'])).json).toEqual([]);
});

test('an async listener that rejects does not end the run', async () => {
  const { said } = await program(`${IMPORT} say(await run({ hosts: 'localhost', scenario: (host) => host.exec('true'),
    async onEvent() { throw new Error('down'); } }));`);
  expect(said()).toMatchObject({ status: 'ok', errors: ['onEvent failed: down'] });
});

test("fleet's own token is masked, though the scenario never asked for it as a secret", async () => {
  const { said } = await program(
    `${IMPORT} const { builds } = await run({ hosts: 'localhost', scenario: () => console.log(process.env.FLEET_TOKEN) });
    say(await builds[0].log());`,
    {},
    { FLEET_TOKEN: 'a-token-of-some-length' },
  );
  expect(said()).toContain('  ***\n');
});

test("an inventory's password stays a secret from loadInventory() to run()", async () => {
  const { said } = await program(
    `${IMPORT} const hosts = select(await loadInventory('hosts.ini'), 'x=1');
    const { builds } = await run({ hosts, scenario: (host) => host.log('hunter2-pass') });
    say([hosts, await builds[0].log()]);`,
    { 'hosts.ini': '[web]\na.b ansible_connection=local ansible_become_password=hunter2-pass\n' },
  );
  expect(said()[1]).toContain('***');
  expect(JSON.stringify(said())).not.toContain('hunter2');
});

test.each(["throw new Error('mine')", "Promise.reject(new Error('mine'))"])(
  'the program itself may still %s',
  async (fault) => {
    const { code, stderr } =
      await program(`${IMPORT} await run({ hosts: 'localhost', scenario: (host) => host.exec('sleep 5'),
    onEvent: ({ type }) => type === 'step-started' && setTimeout(() => { ${fault}; }) });`);
    expect([code, stderr]).toEqual([1, expect.stringContaining('Error: mine')]);
  },
);

test.each(['postgres', 'mariadb'].filter(hasDatabase))('on %s, nothing keeps the program alive', async (kind) => {
  const server = await startDatabase(kind);
  const source = `${IMPORT} const stop = new AbortController();
    const { builds } = await run({ hosts: 'localhost', distributed: ${kind === 'postgres'}, signal: stop.signal, onEvent: () => stop.abort() });
    await builds[0].log();
    setTimeout(() => say(process.getActiveResourcesInfo().filter((kind) => kind !== 'PipeWrap')), 2000);`;
  const env = { FLEET_DATABASE_URL: await server.create() };
  const { said } = await program(source, { 'fleetfile.ts': 'export default () => {};' }, env).finally(server.stop);
  expect(said()).toEqual(['Timeout']);
});
