// Workers, runs and the database that go away in the middle.
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, onTestFinished, test } from 'vitest';
import { hasDatabase } from '../lab/databases.js';
import { childrenOf } from '../lab/process.js';
import { hasSshLab, startSshLab } from '../lab/ssh.js';
import { startTap } from '../lab/tap.js';
import { gate, hostsOf, soon, statuses, usePostgres } from './crew.js';

const SHORT = ['--lease', '10s'];

describe.skipIf(!hasDatabase('postgres'))('on PostgreSQL', () => {
  const lab = usePostgres();

  test("a killed worker's builds go to another under the rules of resume", async () => {
    const { begin, worker, trace, write, fleet } = await lab.team({
      'hosts.json': hostsOf({ bare: {}, guarded: {}, waiter: {} }),
      'fleetfile.ts': `export default async (host, run) => {
        const say = (word) => 'echo ' + host.name + ' ' + word + ' $WORKER >>$TRACE; ';
        if (host.name.startsWith('guarded') && host.tags.child) return host.exec(say('job'));
        if (host.name === 'bare') return host.exec(say('long') + '${gate('go')}');
        if (host.name === 'waiter') await host.exec('until grep -q "guarded long" $TRACE; do sleep 0.05; done', { readOnly: true });
        else await run.spawn({ tags: 'child' }).wait();
        const result = await run.once('k', async () => {
          const first = await host.exec(say('first') + 'printf kept');
          await host.exec(say('long') + '${gate('go')}', { creates: '/nonexistent' });
          return first.stdout;
        });
        host.exec(say(result));
      }`,
    });
    const doomed = await worker('old', SHORT);
    const { done } = begin();
    await soon(trace).toEqual(expect.arrayContaining(['bare long old', 'guarded long old']));
    doomed.child.kill('SIGKILL');
    await worker('new');
    await soon(trace).toContain('guarded long new');
    write({ 'trace.go': '' });
    const { json } = await done;
    expect(json.builds.map(({ status }) => status)).toEqual(['failed', 'ok', 'ok', 'ok']);
    expect(json.builds[0].error).toContain('its outcome is unknown');
    expect(json.builds[1].steps.map(({ status }) => status)).toEqual(['changed', 'changed', 'changed']);
    expect(trace().sort()).toEqual([
      ...['bare long old', 'guarded first old', 'guarded job old', 'guarded kept new'],
      ...['guarded long new', 'guarded long old', 'waiter kept new'],
    ]);
    expect((await fleet(['logs', '--host', 'bare'])).stdout).toContain('has gone silent: another takes this build on');
  });

  test('a worker that is cut off has stopped its command before another starts, and works again later', async () => {
    const loop = 'until [ -e $TRACE.go -o ! -e $TRACE ]; do echo $WORKER >>$TRACE; sleep 0.1; done';
    const { begin, run, worker, trace, write, url } = await lab.team({
      'hosts.json': hostsOf({ a: {} }),
      'fleetfile.ts': `export default (host) => host.exec('${loop}', { creates: '/nonexistent' });`,
    });
    const tap = await startTap(url);
    onTestFinished(tap.stop);
    await worker('old', SHORT, { env: { FLEET_DATABASE_URL: tap.url } });
    const { done } = begin();
    await soon(trace).toContain('old');
    tap.freeze();
    const heir = await worker('new');
    await soon(trace).toContain('new');
    tap.thaw();
    await sleep(1000);
    write({ 'trace.go': '' });
    expect((await done).code).toBe(0);
    expect(trace().join(' ')).toMatch(/^(old )+(new ?)+$/);
    heir.child.kill();
    await heir.done;
    expect((await run()).code).toBe(0);
  });

  test('SIGTERM lets running builds finish and takes no more; a killed run ends its commands', async () => {
    const { begin, worker, trace, write, fleet } = await lab.team({
      'hosts.json': hostsOf({ a: {}, b: {} }),
      'fleetfile.ts': `export default (host) => {
        host.exec('trap "echo ended >>$TRACE; exit 1" TERM; echo $WORKER >>$TRACE; ${gate('$WORKER')}');
        host.exec('echo done $WORKER >>$TRACE');
      }`,
    });
    const leaving = await worker('one', ['--parallel', '1']);
    const { child, output } = begin();
    await soon(trace).toEqual(['one']);
    leaving.child.kill('SIGTERM');
    await soon(() => output.stderr).toContain('no live worker takes');
    write({ 'trace.one': '' });
    expect([(await leaving.done).code, trace()]).toEqual([0, ['one', 'done one']]);
    await worker('two');
    await soon(trace).toContain('two');
    child.kill('SIGKILL');
    await soon(trace).toEqual(['one', 'done one', 'two', 'ended']);
    expect(Object.values(statuses((await fleet(['show', '--json'])).json)).sort()).toEqual(['interrupted', 'ok']);
  });

  test('a closing terminal, which sends SIGHUP more than once, lets running builds finish', async () => {
    const { begin, worker, trace, write } = await lab.team({
      'hosts.json': hostsOf({ a: {} }),
      'fleetfile.ts': `export default (host) => host.exec('echo on >>$TRACE; ${gate('go')}');`,
    });
    const { child, output, done: left } = await worker('w');
    const { done } = begin();
    await soon(trace).toEqual(['on']);
    child.kill('SIGHUP');
    await soon(() => output.stdout).toContain('stopping');
    child.kill('SIGHUP');
    await sleep(1000);
    write({ 'trace.go': '' });
    expect([(await left).code, (await done).code]).toEqual([0, 0]);
  });

  test('after a crash, a guarded command waits for its earlier try, and a line that ran is known again', async () => {
    const { begin, worker, trace, write, fleet } = await lab.team({
      'hosts.json': hostsOf({ guarded: {}, stamped: {} }),
      's.yaml': 'word: fleetfile',
      'fleetfile.ts': `export default (host) => {
        if (host.name === 'guarded') return host.exec('echo start >>$TRACE; ${gate('go')}; touch $TRACE.made', { unless: 'test -e $TRACE.made' });
        host.exec('echo stamp >>$TRACE; : ' + Date.now());
        host.exec('echo read >>$TRACE; ${gate('go')}', { readOnly: true });
      }`,
    });
    const { child } = await worker('w');
    const { done } = begin('--secrets', 's.yaml');
    await soon(() => trace().sort()).toEqual(['read', 'stamp', 'start']);
    process.kill(childrenOf(child.pid)[0], 'SIGKILL');
    await soon(async () => (await fleet(['logs'])).stdout).toContain('its earlier try is still running');
    write({ 'trace.go': '' });
    const [guarded, stamped] = (await done).json.builds;
    expect([guarded.status, stamped.error]).toEqual(['ok', expect.stringContaining('may be a repeat')]);
    expect(trace().sort()).toEqual(['read', 'stamp', 'start']);
  });

  test('a scenario that holds its thread for longer than the lease is not taken for cut off', async () => {
    const { run, worker, trace } = await lab.team({
      'hosts.json': hostsOf({ a: {} }),
      'fleetfile.ts': `import { execSync } from 'node:child_process';
        export default (host) => { execSync('echo held >>$TRACE; sleep 11'); host.exec('true'); }`,
    });
    await worker('w', SHORT);
    expect([(await run()).code, trace()]).toEqual([0, ['held']]);
  });

  test('a scenario that brings its process down harms no worker, and is given up', async () => {
    const { run, worker } = await lab.team({
      'hosts.json': hostsOf({ a: {} }),
      'fleetfile.ts': "export default () => process.kill(process.pid, 'SIGKILL');",
    });
    const { child } = await worker('w');
    const [{ status, error }] = (await run()).json.builds;
    expect([status, error, child.exitCode]).toEqual(['interrupted', expect.stringMatching(/SIGKILL.*\n.*try 4/), null]);
  });

  test.skipIf(!hasSshLab())(
    '200 builds over three workers outlast a killed worker and a restart of PostgreSQL',
    async () => {
      const ssh = await startSshLab({ count: 4, sshd: ['MaxStartups 100'] });
      onTestFinished(() => ssh.stop());
      const hosts = Array.from({ length: 200 }, (_, i) => ({ name: `h${i}`, host: ssh.hosts[i % 4].address }));
      const { begin, worker } = await lab.team({
        'hosts.json': JSON.stringify(hosts),
        'fleetfile.ts': `export default (host) => {
        for (const n of [1, 2, 3]) host.exec(\`echo \${host.name} \${n} >>/root/trace; sleep 0.1\`);
      }`,
      });
      const flags = ['--ssh-config', ssh.sshConfig, '--parallel', '5'];
      const [doomed] = await Promise.all([worker('a', [...flags, ...SHORT]), worker('b', flags), worker('c', flags)]);
      const trace = async () =>
        (await Promise.all(ssh.hosts.map((host) => host.sh('cat /root/trace')))).flatMap(({ stdout }) =>
          stdout.split('\n').filter(Boolean),
        );
      const { done } = begin();
      await soon(() => doomed.output.stdout.split(' ok\n').length).toBeGreaterThan(10);
      doomed.child.kill('SIGKILL');
      await soon(async () => (await trace()).length).toBeGreaterThan(250);
      await lab.server.halt({ crash: true });
      expect((await trace()).length).toBeLessThan(600);
      await sleep(1000);
      await lab.server.resume();

      const { builds } = (await done).json;
      const lines = await trace();
      expect(new Set(lines).size).toBe(lines.length);
      const held = builds.filter(({ status }) => status !== 'ok');
      expect([builds.length, held.length <= 5]).toEqual([200, true]);
      for (const build of held)
        expect(build).toMatchObject({ status: 'failed', error: expect.stringContaining('outcome is unknown') });
      for (const { name, status, steps } of builds) {
        if (status === 'ok')
          expect([lines.filter((line) => line.startsWith(`${name} `)).length, steps.length]).toEqual([3, 3]);
      }
    },
    300_000,
  );
});
