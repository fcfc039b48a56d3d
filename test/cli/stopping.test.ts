import { existsSync } from 'node:fs';
import { expect, onTestFinished, test, vi } from 'vitest';
import { project } from '../support/project.js';

/** Two hosts, one at a time. The first hangs in its second step until the file `go` exists. */
function hanging(prefix = '') {
  const folder = project({
    'hosts.json': JSON.stringify(['a', 'b'].map((name) => ({ host: 'localhost', name }))),
    'fleetfile.ts': `export default function (host) {
      host.exec('echo ' + host.name + ' >>trace');
      host.exec('${prefix}echo $$ >pid.new; mv pid.new pid; until [ -e go ] || [ ! -e pid ]; do sleep 0.1; done', { name: 'hang' });
    }`,
    'watch.sh': '#!/bin/sh\ncat >seen.new; mv seen.new seen.json',
  });
  const alive = () => existsSync(`/proc/${folder.read('pid').trim()}/cwd`);
  const hung = () => vi.waitUntil(() => existsSync(folder.path('pid')), 60_000);
  return { ...folder, alive, hung, args: ['run', '--hosts', 'hosts.json', '--parallel', '1', '--watch', 'watch.sh'] };
}

const statuses = ({ status, builds }) => [status, ...builds.map((build) => build.status)];

test.each(['SIGINT', 'SIGTERM', 'SIGHUP', 'fleet cancel'])(
  '%s ends the command, records it, tells the watch script and exits 130',
  async (how) => {
    const { start, fleet, read, alive, hung, args } = hanging();
    const { child, done } = start(args);
    await hung();
    if (how === 'fleet cancel') expect((await fleet(['cancel'])).stdout).toMatch(/is cancelled/);
    else child.kill(how);
    expect([(await done).code, alive()]).toEqual([130, false]);
    const { json } = await fleet(['show', '--json']);
    expect(statuses(json)).toEqual(['cancelled', 'cancelled', 'skipped']);
    expect(json.builds[1].error).toBe('not started: the run was cancelled');
    expect(statuses(JSON.parse(read('seen.json')))).toEqual(statuses(json));
  },
);

test('cancel names the run that is still going, after a look with exec', async () => {
  const { start, fleet, hung, args } = hanging();
  const { done } = start(args);
  await hung();
  await fleet(['exec', '--hosts', 'localhost', '--', 'true']);
  const [, id] = /still going: `fleet cancel (\w+)`/.exec((await fleet(['cancel'])).stderr);
  await fleet(['cancel', id]);
  expect((await done).code).toBe(130);
});

test('a second Ctrl-C exits at once', async () => {
  const { start, fleet, hung, args } = hanging('trap "" TERM; ');
  const run = start(args);
  await hung();
  run.child.kill('SIGINT');
  await vi.waitUntil(() => (run.output.stderr + run.output.stdout).includes('Ctrl-C again'), 30_000);
  run.child.kill('SIGINT');
  expect((await run.done).code).toBe(130);
  expect((await fleet(['show', '--json'])).json.status).toBe('interrupted');
});

test('after kill -9 the run is interrupted, and resume needs --force for the command in flight only', async () => {
  const { start, fleet, read, write, hung, args } = hanging();
  const { child, done } = start(args);
  await hung();
  expect((await fleet(['resume'])).stderr).toContain('is still going');
  child.kill('SIGKILL');
  await done;
  expect(statuses((await fleet(['show', '--json'])).json)).toEqual(['interrupted', 'interrupted', 'skipped']);
  write({ go: '' });
  const { code, json } = await fleet(['resume', '--json']);
  expect([code, ...statuses(json)]).toEqual([1, 'failed', 'failed', 'ok']);
  expect(json.builds[0].error).toMatch(/^fleetfile.ts:3: "hang" was under way/);
  expect([(await fleet(['resume', '--force'])).code, read('trace')]).toEqual([0, 'a\nb\n']);
});

test('--detach prints the id, and the run goes on without its starter', async () => {
  const { start, fleet, write, read, path, hung, args } = hanging();
  const starter = start([...args, '--detach']);
  const { code, stdout } = await starter.done;
  onTestFinished(() => fleet(['cancel']));
  expect([code, stdout]).toEqual([0, expect.stringMatching(/^\w+\n$/)]);
  await hung();
  expect((await fleet(['show', stdout.trim(), '--json'])).json.status).toBe('running');
  write({ go: '' });
  await vi.waitUntil(() => existsSync(path('seen.json')), 60_000);
  expect(statuses(JSON.parse(read('seen.json')))).toEqual(['ok', 'ok', 'ok']);
});

test('a resume lets a command that a crash left running end before the next in its queue starts', async () => {
  const { start, fleet, write, read, hung, args } = hanging();
  write({ 'hosts.json': JSON.stringify(['a', 'b'].map((name) => ({ host: 'localhost', name, queue: 'q' }))) });
  const { child, done } = start(args);
  await hung();
  child.kill('SIGKILL');
  await done;
  const resumed = start(['resume']);
  await vi.waitUntil(async () => (await fleet(['logs'])).stdout.includes('still running'), 60_000);
  expect(read('trace')).toBe('a\n');
  write({ go: '' });
  expect([(await resumed.done).code, read('trace')]).toEqual([1, 'a\nb\n']);
});
