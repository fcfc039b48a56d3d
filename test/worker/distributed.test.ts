import { execFileSync } from 'node:child_process';
import { readdirSync, renameSync, symlinkSync, truncateSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { DATABASE_PASSWORD, hasDatabase } from '../lab/databases.js';
import { yamlOf } from '../server/server.js';
import { project } from '../support/project.js';
import { gate, hostsOf, soon, statuses, usePostgres } from './crew.js';

const ZONES = {
  eu1: { tags: 'zone=eu' },
  us1: { tags: 'zone=us' },
  eu2: { tags: 'zone=eu' },
  us2: { tags: 'zone=us' },
};
const inZones = (worker, ...flags) =>
  Promise.all(['eu', 'us'].map((zone) => worker(zone, ['--tags', `zone==${zone}`, ...flags])));

test('without PostgreSQL, a distributed run and a worker are clear errors', async () => {
  const { fleet } = project();
  for (const args of [['exec', '--distributed', '--hosts', 'localhost', '--', 'true'], ['worker']]) {
    const stderr = expect.stringMatching(/needs PostgreSQL, and the store is on SQLite\n.*FLEET_DATABASE_URL/);
    expect(await fleet(args)).toMatchObject({ code: 2, stderr });
  }
});

describe.skipIf(!hasDatabase('postgres'))('on PostgreSQL', () => {
  const lab = usePostgres();

  test('the scenario, its imports and its files travel, and no key or secret does', async () => {
    const { begin, worker, url, path, write, read, fleet, trace } = await lab.team({
      'hosts.json': hostsOf({ a: { tags: 'role=web' } }),
      'site/main.ts': `import { word } from '../lib/word.js';
        import '@lib/word.js';
        import shout from 'shout';
        export default async (host, run) => {
          const out = process.env.TRACE + '.out';
          // The 'unused.txt' of this comment is not needed.
          host.directory(out, { src: 'tree' });
          host.template(out + '/conf', { src: \`conf/\${host.tags.role}.j2\`, vars: { word: shout(word) } });
          host.file(out + '/extra', { src: run.config.extra });
          await host.task('greet');
          host.stash.token = run.secret('token');
          await host.exec('echo $TOKEN | tee -a $TRACE; ${gate('go')}', { env: { TOKEN: run.secret('token') } });
          for (const use of [() => host.file(out + '/key', { src: 'key' }), () => host.directory(out, { src: 'mixed', prune: true }), () => host.pull(out + '/conf', 'pulled')])
            try { await use(); } catch (error) { host.log(error.message); }
        }`,
      'shelf/word.ts': "export const word: string = 'hello';",
      'node_modules/shout/package.json': '{ "dependencies": { "loud": "1" } }',
      'node_modules/shout/index.js': "module.exports = (text) => require('loud')(text);",
      'node_modules/loud/index.js': 'module.exports = (text) => text.toUpperCase();',
      'site/tree/.hidden': 'hidden',
      'site/tree/bin/tool': '#!/bin/sh\n',
      'site/conf/web.j2': '{{ word }} {% include "part.txt" %}',
      'site/conf/part.txt': 'included',
      'site/extra.txt': 'extra',
      'site/greet/task.sh': 'echo task >>$TRACE',
      'site/unused.txt': 'unused',
      'site/mixed/.env': 'A=1',
      'site/mixed/plain': '',
      'site/mixed/secrets.yaml': 'a: 1',
      'site/mixed/database': DATABASE_PASSWORD,
      'site/mixed/.git/config': 'url = https://token@git.invalid/',
      'site/mixed/prod': 'B=2',
      'tsconfig.json': '{ "extends": "./base" }',
      'base.json': '{ "compilerOptions": { "paths": { "@lib/*": ["./lib/*"] } } }',
      'config.yaml': 'extra: extra.txt',
      'watch.ts': 'export default (run) => console.log("watched", JSON.stringify(run.builds[0].stash));',
    });
    symlinkSync('shelf', path('lib'));
    symlinkSync('bin/tool', path('site/tree/link'));
    execFileSync('openssl', ['genpkey', '-algorithm', 'ed25519', '-out', path('site/key')]);
    execFileSync('openssl', ['pkey', '-in', path('site/key'), '-outform', 'der', '-out', path('site/mixed/der')]);
    write({ 'site/mixed/kube': `client-key-data: ${btoa(read('site/key'))}` });
    symlinkSync('../unused.txt', path('site/mixed/linked.env'));
    const { done, output } = begin('site/main.ts', '--config', 'config.yaml', '--watch', 'watch.ts');
    await soon(() => output.stderr).toMatch(
      /no live worker takes a: waiting up to 5m.*\n.*Start one with `fleet worker`/,
    );
    renameSync(path('site'), path('moved'));
    const { place } = await worker('w', ['--secrets', 's.yaml'], { files: { 's.yaml': 'token: hunter2-token' } });
    await soon(trace).toEqual(['task', 'hunter2-token']);

    const [{ bytes }] = await lab.server.query(url, 'select bytes from fleet.file_chunks');
    const names = JSON.parse(gunzipSync(bytes).toString()).entries.map(([name]) => name);
    expect(names.filter((name) => /(key|\.env|unused\.txt|hosts\.json)$/.test(name))).toEqual([]);
    expect(names.flatMap((name) => name.split('/mixed/').slice(1))).toEqual(['plain', 'prod']);
    write({ 'trace.go': '' });
    const { code, stderr } = await done;
    expect([code, stderr]).toEqual([
      0,
      expect.stringMatching(/site\/key holds a private key.*watched {"token":"\*\*\*"}/s),
    ]);
    expect(['conf', 'extra', '.hidden', 'link'].map((name) => read(`trace.out/${name}`))).toEqual([
      'HELLO included',
      'extra',
      'hidden',
      '#!/bin/sh\n',
    ]);
    expect((await fleet(['logs'])).stdout).toMatch(
      /on the worker .*site\/main.ts:13: .*site\/key does not exist, or has not travelled.*only a part of site\/mixed.*the copy would be lost/s,
    );
    for (const table of ['runs', 'builds', 'steps', 'events', 'journal', 'mail', 'workers'])
      expect(JSON.stringify(await lab.server.query(url, `select * from fleet.${table}`))).not.toContain('hunter2');
    expect(await lab.server.query(url, 'select 1 from fleet.file_chunks')).toEqual([]);
    await soon(() => readdirSync(place.path('.state/cargo'))).toEqual([]);
  });

  test('what cannot travel is refused before there is a run', async () => {
    const { run, path, fleet } = await lab.team({
      'hosts.json': hostsOf({ a: {} }),
      'fleetfile.ts': "export default (host) => host.exec('echo hunter2-token');",
      'big.ts': "export default (host) => host.file('/nowhere', { src: 'big.iso' });",
      'big.iso': '',
      'config.ts': 'export default { db: { connect() {} } };',
      's.yaml': 'token: hunter2-token',
      'key.json': JSON.stringify({ key: execFileSync('openssl', ['genpkey', '-algorithm', 'ed25519']).toString() }),
    });
    truncateSync(path('big.iso'), 2 ** 33);
    const cases = [
      [['big.ts'], 'big.iso: with this, what travels to the workers is over the limit of 64 MiB'],
      [['--config', 'config.ts'], 'config.ts: config.db.connect is not plain data'],
      [['--secrets', 's.yaml'], 'fleetfile.ts: holds a secret'],
      [['--config', 'key.json'], 'the config holds a private key'],
      [['--port', '2222'], '--port: does not reach the workers'],
    ];
    for (const [flags, message] of cases)
      expect(await run(...flags)).toMatchObject({ code: 2, stderr: expect.stringContaining(message) });
    expect((await fleet(['runs', '--json'])).json).toEqual([]);
  });

  test('once, on, waitFor and spawn hold across workers that have one place each', async () => {
    const { run, worker, trace, read } = await lab.team({
      'hosts.json': hostsOf({ ...ZONES, lb: { tags: 'lb' } }),
      'fleetfile.ts': `export default async (host, run) => {
        if (host.name === 'eu1') host.stash.seen = (await run.waitFor('zone==us')).map((build) => build.stash.once);
        const once = await run.once('migrate', async () => ({ bytes: Buffer.from([255]), by: await host.exec('echo once >>$TRACE; printf $$') }));
        host.stash.once = once.bytes[0] + ' ' + once.by.stdout;
        await run.on('lb', (lb) => lb.exec('echo in >>$TRACE; sleep 0.1; echo out >>$TRACE'));
        host.stash.worker = process.env.WORKER;
        if (host.name !== 'eu2') return;
        await run.putFile('gift', 'down');
        const job = run.spawn({ host: 'us1', scenario: 'jobs/child.ts', stash: { n: 1 } });
        host.stash.job = [await job.stash(), String(await job.getFile('back')), await job.status()];
      }`,
      'jobs/child.ts': `export default async (host, run) => {
        host.stash = { n: host.stash.n + 1, worker: process.env.WORKER };
        await run.putFile('back', await run.getFile('gift') + ' and up');
      }`,
      'watch.ts': `import { writeFileSync } from 'node:fs';
        export default (run) => writeFileSync('stashes', JSON.stringify(run.builds.map((build) => build.stash)));`,
    });
    await inZones(worker, '--parallel', '1');
    const { code, stderr } = await run('--tags', 'zone', '--watch', 'watch.ts');
    expect(code, stderr).toBe(0);
    expect(trace().join(' ')).toBe(`once${' in out'.repeat(4)}`);
    const [eu1, us1, eu2, us2] = JSON.parse(read('stashes'));
    expect([eu1, us1, eu2, us2].map((stash) => stash.worker)).toEqual(['eu', 'us', 'eu', 'us']);
    expect(eu1.once).toMatch(/^255 \d+$/);
    expect([...eu1.seen, eu2.once]).toEqual([eu1.once, eu1.once, eu1.once]);
    expect(eu2.job).toEqual([{ n: 2, worker: 'us' }, 'down and up', 'ok']);
  });

  test('the rules of a rollout hold across workers', async () => {
    const { run, worker, trace, write } = await lab.team({
      'hosts.json': hostsOf(ZONES),
      'fleetfile.ts': "export default (host) => host.exec('echo in >>$TRACE; sleep 0.3; echo out >>$TRACE');",
      'fail.ts': "export default (host) => host.exec('false');",
      'circle.ts': "export default (host, run) => run.waitFor('zone');",
      'late.ts': "export default (host) => void setTimeout(() => host.exec('true'), 200);",
    });
    await inZones(worker);
    async function expectOneAtATime(...flags) {
      write({ trace: '' });
      expect([(await run(...flags)).code, trace().join(' ')]).toEqual([0, 'in out in out in out in out']);
    }
    await expectOneAtATime('--parallel', '1');
    await expectOneAtATime('--batch', '25%');
    const failures = async (...flags) => Object.values(statuses((await run(...flags)).json)).join(' ');
    expect(await failures('fail.ts', '--canary', '1')).toBe('failed skipped skipped skipped');
    expect(await failures('fail.ts', '--max-failures', '1', '--batch', '2')).toBe('failed failed skipped skipped');
    expect((await run('circle.ts')).json.builds[0].error).toContain('every build is waiting');
    expect((await run('late.ts')).json.builds[0].error).toContain('late.ts:1: a step was called after');
    write({
      'hosts.json': hostsOf(
        Object.fromEntries(Object.entries(ZONES).map(([name, host]) => [name, { ...host, queue: 'q' }])),
      ),
    });
    await expectOneAtATime();
  });

  test('a failure stops the builds that are still waiting for a worker', async () => {
    const { begin, worker, trace } = await lab.team({
      'hosts.json': hostsOf(ZONES),
      'fleetfile.ts': "export default (host) => host.exec('echo ran >>$TRACE; false');",
    });
    const { done, output } = begin('--max-failures', '0');
    await soon(() => output.stderr).toContain('no live worker');
    await worker('w', ['--parallel', '1']);
    const { builds } = (await done).json;
    expect([trace(), builds.filter(({ error }) => error.includes('--max-failures allows 0')).length]).toEqual([
      ['ran'],
      3,
    ]);
  });

  test('a secret that is also a word in a name or a path changes neither, and one that a worker lacks fails no stranger', async () => {
    const { fleet, worker, trace, path } = await lab.team({
      'acme/hosts.json': hostsOf({ 'acme-1': {}, other: { tags: 'key=only-here' } }),
      'acme/s.yaml': 'name: acme\nhost: localhost\nown: only-here',
      'acme/fleetfile.ts': `export default async (host, run) => {
        if (host.tags.child) return host.exec(['sh', '-c', 'echo $1 >>$TRACE', '', host.name + '@' + host.address]);
        await run.spawn({ id: 'ac' + 'me-job', tags: 'child' }).wait();
        await run.once('map', () => new Map()).catch((error) => host.log(error.message));
      }`,
    });
    await worker('w', ['--secrets', 's.yaml'], { files: { 's.yaml': 'name: zeta\nhost: elsewhere.invalid' } });
    const flags = ['--distributed', '--hosts', 'hosts.json', '--limit', 'acme*', '--secrets', 's.yaml', '--verbose'];
    const { code, stdout, stderr } = await fleet(['run', ...flags], { cwd: path('acme') });
    expect([code, trace()], stdout + stderr).toEqual([0, ['acme-1@localhost']]);
    expect(stdout + stderr).toMatch(/the result is not plain data.*the inventory holds a secret/s);
  });

  test("a host is not touched if a worker's ssh_config leads elsewhere than the run's", async () => {
    const { fleet, worker } = await lab.team({ config: 'Host db\n HostName 127.0.0.1\n Port 1\n' });
    await worker('w', ['--ssh-config', 'config'], { files: { config: 'Host db\n HostName 127.0.0.2\n Port 1\n' } });
    const { stdout } = await fleet(['exec', '--distributed', '--hosts', 'db', '--ssh-config', 'config', 'true']);
    expect(stdout).toContain("db is 127.0.0.1 port 1 by the run's --ssh-config, and 127.0.0.2 port 1 on this worker");
  });

  test('a host that no worker takes says so, holds up no other, and ends', async () => {
    const { run, worker } = await lab.team({
      'hosts.json': hostsOf({ us1: ZONES.us1, eu1: ZONES.eu1 }),
      'fleetfile.ts': 'export default () => {};',
    });
    await worker('eu', ['--tags', 'zone==eu']);
    const { json, stderr } = await run('--parallel', '1', '--timeout', '5s');
    expect(statuses(json)).toEqual({ us1: 'unreachable', eu1: 'ok' });
    expect(stderr).toMatch(/no live worker takes us1: .*\n.*The workers have only --tags 'zone==eu'/);
  });

  test('a cancel ends the command, and a resume goes on from it', async () => {
    const { begin, worker, fleet, trace, write } = await lab.team({
      'hosts.json': hostsOf({ a: {} }),
      'fleetfile.ts': `export default (host) => {
        host.exec('echo one >>$TRACE');
        host.exec('trap "echo ended >>$TRACE; exit 1" TERM; echo two >>$TRACE; ${gate('go')}');
      }`,
    });
    await worker('w');
    const { done } = begin();
    await soon(trace).toContain('two');
    await fleet(['cancel']);
    expect([(await done).code, trace()]).toEqual([130, ['one', 'two', 'ended']]);
    write({ 'trace.go': '' });
    expect((await fleet(['resume', '--json'])).json.builds[0].error).toContain('its outcome is unknown');
    expect([(await fleet(['resume', '--force'])).code, trace()]).toEqual([0, ['one', 'two', 'ended', 'two']]);
  });

  test("a tag that a project's caller sets reaches the scenario, and does not choose the worker", async () => {
    const { worker, trace, fleet } = await lab.team({
      'fleet.yaml': yamlOf({ web: { hosts: 'hosts.json', limit: 'us1', distributed: true, env: { A: 'b' } } }),
      'hosts.json': hostsOf(ZONES),
      'job.ts': "export default (host) => host.exec('echo job $WORKER >>$TRACE');",
      'parent.ts': "export default async (host, run) => (await run.spawn({ host: 'us1', scenario: 'job.ts' })).wait();",
      'fleetfile.ts': `export default async (host, run) => {
        await host.exec('echo $WORKER ' + host.tags.zone + ' >>$TRACE');
        await (await run.spawn({ scenario: 'job.ts' })).wait();
        await (await run.spawn({ scenario: 'job.ts', tags: { zone: 'eu' } })).wait();
        await (await run.spawn({ scenario: 'parent.ts', tags: { zone: 'us' } })).wait();
      };`,
    });
    await inZones(worker);
    const { code, stderr } = await fleet(['trigger', 'web', '--tags', 'zone=eu', '--wait']);
    expect([code, stderr]).toEqual([0, expect.stringContaining('env does not travel')]);
    expect(trace()).toEqual(['us eu', 'job us', 'job eu', 'job us']);
  });

  test('a resume gives a run.once that is half done back to its build, on any worker', async () => {
    const { run, worker, trace, write, fleet } = await lab.team({
      'hosts.json': hostsOf({ x: {}, y: {} }),
      'fleetfile.ts': `export default async (host, run) => {
        const mended = () => host.exec('test -e $TRACE.mended');
        await (host.name === 'x' ? mended() : host.exec('sleep 0.5', { readOnly: true }));
        await run.once('half', async () => {
          await host.exec('echo 1' + host.name + ' >>$TRACE');
          await mended();
          await host.exec('echo 2' + host.name + ' >>$TRACE');
        });
      }`,
    });
    await worker('one');
    expect((await run()).code).toBe(1);
    write({ 'trace.mended': '' });
    expect([(await fleet(['resume'])).code, trace()]).toEqual([0, ['1y', '2y']]);
  });

  test('two servers fire a schedule once, and a distributed project goes to a worker', async () => {
    const web = { scenario: 'web.ts', hosts: 'localhost', distributed: true, schedule: 'FREQ=SECONDLY;INTERVAL=5' };
    const files = {
      'fleet.yaml': yamlOf({ web }),
      'web.ts': "export default (host) => host.exec('echo $WORKER >>$TRACE');",
    };
    const { start, worker, trace, url, fleet } = await lab.team(files);
    await worker('w');
    const elsewhere = project(files, { FLEET_DATABASE_URL: url });
    const servers = [start, start, elsewhere.start].map((one) => one(['serve', '--listen', '127.0.0.1:0']));
    for (const { output } of servers) await soon(() => output.stdout + output.stderr).toContain('Listening');
    await soon(() => trace().length).toBeGreaterThanOrEqual(2);
    for (const { child } of servers) child.kill();
    await Promise.all(servers.map(({ done }) => done));
    await soon(async () => (await fleet(['runs', '--json'])).json.some(({ status }) => status === 'running')).toBe(
      false,
    );
    const ticks = (await lab.server.query(url, 'select queued_at from fleet.project_runs')).map((row) =>
      Math.floor(row.queued_at / 5000),
    );
    expect([new Set(ticks).size, new Set(trace())]).toEqual([ticks.length, new Set(['w'])]);
  });
});
