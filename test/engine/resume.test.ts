import { existsSync, writeFileSync } from 'node:fs';
import { expect, test, vi } from 'vitest';
import { local, play, playOk } from '../support/play.js';
import { project } from '../support/project.js';

function setUp() {
  const { path, read } = project({ trace: '' });
  return {
    path,
    machine: local(),
    trace: () => read('trace'),
    mark: (host, word, options) => host.exec(`printf ${word} | tee -a ${path('trace')}`, options),
    /** A step that fails until `mend()`. */
    gate: (host) => host.exec(`test -e ${path('mended')}`),
    mend: () => writeFileSync(path('mended'), ''),
  };
}

/** Cancels the run once `file` exists. */
function cancelAt(file) {
  const controller = new AbortController();
  void vi.waitUntil(() => existsSync(file), 30_000).then(() => controller.abort());
  return controller.signal;
}

test('completed commands give their recorded results, and the failed one runs again', async () => {
  const { machine, mark, gate, mend, trace } = setUp();
  const scenario = async (host) => {
    const results = [await mark(host, 'a'), await mark(host, 'a'), await host.exec("printf '\\377'")];
    await mark(host, 'r', { readOnly: true });
    await gate(host);
    mark(host, 'a');
    return [results[0], [...results[2].stdoutBytes]];
  };
  const { id } = await play(machine, scenario);
  expect((await play(machine, scenario, { resume: id })).status).toBe('failed');
  mend();
  const resumed = await playOk(machine, scenario, { resume: id });
  expect([resumed.id, trace()]).toEqual([id, 'aarrra']);
  expect(resumed.value).toEqual([{ changed: true, code: 0, stdout: 'a', stderr: '' }, [255]]);
  expect(resumed.build.steps).toHaveLength(6);
});

test('ok builds are left alone, and can still be waited for', async () => {
  const { mark, gate, mend, trace } = setUp();
  const hosts = [local({ tags: { web: true } }), local({ tags: { db: true } })];
  const scenario = async (host, run) => {
    if (host.tags.db) return mark(host, 'd', { readOnly: true }).then(() => (host.stash.token = run.secret('token')));
    await gate(host);
    return (await run.waitFor('db'))[0].stash;
  };
  const secrets = { token: 'hush-hush' };
  const { id } = await play(hosts, scenario, { secrets });
  mend();
  const { value, builds } = await playOk(hosts, scenario, { resume: id, secrets });
  expect([trace(), value, builds[1].steps.length]).toEqual(['d', secrets, 1]);
});

test('a state step is checked again, and still says that it changed', async () => {
  const { machine, mark, gate, mend, trace, path } = setUp();
  const scenario = async (host) => {
    const { changed } = await host.file(path('config'), { content: 'right' });
    await gate(host);
    if (changed) mark(host, 'b');
    host.exec(`cat ${path('config')} >>${path('trace')}`);
  };
  const { id } = await play(machine, scenario);
  writeFileSync(path('config'), 'drifted');
  await play(machine, scenario, { resume: id });
  mend();
  await playOk(machine, scenario, { resume: id });
  expect(trace()).toBe('bright');
});

test('a failure that the scenario caught is replayed, not run again', async () => {
  const { machine, gate, mend, trace, path } = setUp();
  const scenario = async (host) => {
    const code = await host.exec(`printf f >>${path('trace')}; exit 6`).catch((error) => error.code);
    await gate(host);
    return code;
  };
  const { id } = await play(machine, scenario);
  mend();
  expect([(await playOk(machine, scenario, { resume: id })).value, trace()]).toEqual([6, 'f']);
});

test('the scenario may be mended in between', async () => {
  const { machine, mark, trace } = setUp();
  const { id } = await play(machine, (host) => [mark(host, 'a'), host.exec('flase')]);
  await playOk(machine, (host) => [mark(host, 'a', { timeout: 60 }), mark(host, 'b')], { resume: id });
  expect(trace()).toBe('ab');
});

test.each([
  ['an unguarded command needs --force', () => ({}), 'failed'],
  ['a guarded command runs again', (path) => ({ creates: path('never') }), 'ok'],
  ['a readOnly command runs again', () => ({ readOnly: true }), 'ok'],
])('in flight, %s', async (_, optionsOf, status) => {
  const { machine, trace, path } = setUp();
  const command = `printf x >>${path('trace')}; [ -e ${path('begun')} ] || { touch ${path('begun')}; sleep 600; }`;
  const scenario = (host) => host.exec(command, { name: 'migrate', ...optionsOf(path) }).catch(() => {});
  const first = await play(machine, scenario, { signal: cancelAt(path('begun')) });
  expect([first.status, first.build.status]).toEqual(['cancelled', 'cancelled']);
  const { build } = await play(machine, scenario, { resume: first.id });
  expect(build.status).toBe(status);
  if (status === 'failed') {
    expect(build.error).toMatch(/"migrate" was under way .* outcome is unknown\n.*--force/);
    expect((await play(machine, scenario, { resume: first.id })).status).toBe('failed');
    expect(trace()).toBe('x');
    await playOk(machine, scenario, { resume: first.id, force: true });
  }
  expect(trace()).toBe('xx');
});

test('a command whose text differs each time is not taken for a new one', async () => {
  const { machine, mark, gate, mend, trace } = setUp();
  let stamp = 0;
  const scenario = (host) => {
    mark(host, ++stamp);
    gate(host);
  };
  const { id } = await play(machine, scenario);
  mend();
  expect((await play(machine, scenario, { resume: id })).build.error).toMatch(/may be a repeat/);
  expect(trace()).toBe('1');
});

test('run.once is not run again, whichever build comes back to it', async () => {
  const { mark, gate, mend, trace } = setUp();
  const hosts = [local(), local()];
  let calls = 0;
  const scenario = async (host, run) => {
    const value = await run.once('count', () => ({ calls: ++calls }));
    await run.once('half', () => [mark(host, 'o'), gate(host)]);
    return value;
  };
  const { id } = await play(hosts, scenario);
  mend();
  expect([(await playOk(hosts, scenario, { resume: id })).value, trace()]).toEqual([{ calls: 1 }, 'o']);
});

test('a handler that failed halfway goes on from there', async () => {
  const { machine, mark, gate, mend, trace, path } = setUp();
  const scenario = (host) => {
    const notify = host.handler('restart', () => [mark(host, 'h'), gate(host), mark(host, 'i')]);
    host.file(path('config'), { content: '', notify });
  };
  const { id } = await play(machine, scenario);
  mend();
  await playOk(machine, scenario, { resume: id });
  expect(trace()).toBe('hi');
});

test('a build is not resumed on another machine', async () => {
  const { machine, mark, gate } = setUp();
  const scenario = (host) => [mark(host, 'a'), gate(host)];
  const { id } = await play(machine, scenario);
  const moved = { ...machine, transport: 'docker', address: 'elsewhere' };
  await expect(play(moved, scenario, { resume: id })).rejects.toThrow(
    /was localhost when the run began, and is docker:elsewhere now/,
  );
});

test('a step is known again on resume, though another has since come upon a password in it', async () => {
  const { path, read, write } = project();
  const url = 'http://user:hunter2@127.0.0.1:1/';
  const hosts = [local(), local()];
  async function main(host) {
    host.exec(`echo ${host.name} >>${path('ran')} # ${url}`);
    await host.assert.http(url).catch(() => {});
    host.exec(['test', '-e', path('mended')]);
  }
  const first = await play(hosts, main, { parallel: 1 });
  write({ mended: '' });
  expect((await play(hosts, main, { resume: first.id, parallel: 2 })).status).toBe('ok');
  expect(read('ran')).toBe(hosts.map(({ name }) => `${name}\n`).join(''));
});
