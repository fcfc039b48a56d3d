import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test, vi } from 'vitest';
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

const caught = (host, path, word = 'f') =>
  host.exec(`printf ${word} >>${path('trace')}; echo trouble ${word} >&2; test -e ${path('mended')}`);

test.each([
  ['a state step', (host, _, path) => host.file(path('mended/file'), { content: '' })],
  ['a missing secret', (_, run, path) => existsSync(path('mended')) || run.secret('none')],
  ['a slip', (_, __, path) => existsSync(path('mended')) || undefined.length],
])('a caught failure does not run again because %s ended the build', async (_, later) => {
  const { machine, trace, path } = setUp();
  const scenario = async (host, run) => {
    await caught(host, path).catch(() => {});
    await run.on(machine.name, (other) => caught(other, path, 'g')).catch(() => {});
    await later(host, run, path);
  };
  const { id, status } = await play(machine, scenario);
  mkdirSync(path('mended'));
  await playOk(machine, scenario, { resume: id });
  expect([status, trace()]).toEqual(['failed', 'fg']);
});

test.each([
  ['itself', (error) => error],
  ['as a cause', (cause) => new Error('no', { cause })],
])('a failure that is thrown again %s runs again, and a failed clean-up does not', async (_, wrap) => {
  const { machine, mend, trace, path } = setUp();
  const scenario = (host) =>
    caught(host, path).catch(async (error) => {
      await caught(host, path, 'c').catch(() => {});
      throw wrap(error);
    });
  const { id } = await play(machine, scenario);
  await play(machine, scenario, { resume: id });
  mend();
  await playOk(machine, scenario, { resume: id });
  expect(trace()).toBe('fcff');
});

test.each(['message', 'stderr'])('a caught failure does not run again because an error has its %s', async (words) => {
  const { machine, mend, trace, path } = setUp();
  const scenario = async (host) => {
    const error = await caught(host, path).catch((error) => error);
    if (!existsSync(path('mended'))) throw new Error(error[words]);
  };
  const { id } = await play(machine, scenario);
  mend();
  await playOk(machine, scenario, { resume: id });
  expect(trace()).toBe('f');
});

test("a failure behind an error of the scenario's own runs again only with --force", async () => {
  const { machine, mend, trace, path } = setUp();
  const scenario = async (host) => {
    await caught(host, path, 'e').catch(() => {});
    await caught(host, path).catch(() => Promise.reject(new Error('no')));
  };
  const { id } = await play(machine, scenario);
  mend();
  expect((await play(machine, scenario, { resume: id })).build.error).toMatch(/no\n.*gave the failure .*--force/);
  await playOk(machine, scenario, { resume: id, force: true });
  expect(trace()).toBe('eff');
});

test('a command with a stamp in it is known on another line too', async () => {
  const { machine, mark, gate, trace, path } = setUp();
  const { id } = await play(machine, (host) => [mark(host, 1700000001), mark(host, 1), gate(host)]);
  const moved = (word) => (host) => host.exec(`printf ${word} | tee -a ${path('trace')}`);
  expect((await play(machine, moved(1700000002), { resume: id })).build.error).toMatch(/may be a repeat/);
  await playOk(machine, moved(2), { resume: id });
  expect(trace()).toBe('170000000112');
});

test('a resume warns where a completed command follows a new change', async () => {
  const { machine, mark, gate, path } = setUp();
  const scenario = (content) => (host) => [host.file(path('config'), { content }), mark(host, 'a'), gate(host)];
  const { id, warnings } = await play(machine, scenario('bad'));
  expect([warnings, (await play(machine, scenario('bad'), { resume: id })).warnings]).toEqual([[], []]);
  expect((await play(machine, scenario('good'), { resume: id })).warnings).toEqual([
    expect.stringContaining('made a change in this resume, but the completed commands after it'),
  ]);
});

describe('a run.once that is half done', () => {
  async function halfDone() {
    const { mark, gate, mend, trace } = setUp();
    const hosts = [local({ name: 'x' }), local({ name: 'y' })];
    const scenario = (before) => async (host, run) => {
      await before(host);
      await run.once('half', () => [mark(host, `1${host.name}`), gate(host), mark(host, `2${host.name}`)]);
    };
    const { id } = await play(hosts, scenario(only('x')));
    mend();
    return { trace, resume: (before, options) => play(hosts, scenario(before), { resume: id, ...options }) };
  }
  const only = (name) => (host) => host.name === name && Promise.reject(new Error('down'));

  test.each([{}, { canary: 1 }, { batch: 1 }, { parallel: 1, force: true }])(
    'goes on where it began, with %o',
    async (options) => {
      const { resume, trace } = await halfDone();
      const { status } = await resume((host) => host.name === 'y' && sleep(200), options);
      expect([status, trace()]).toEqual(['ok', '1y2y']);
    },
  );

  test('moves to another host only with --force, and starts afresh there', async () => {
    const { resume, trace } = await halfDone();
    expect((await resume(only('y'))).build.error).toMatch(/"half" is half done on y.*\n.*--force/);
    expect(trace()).toBe('1y');
    expect([(await resume(only('y'), { force: true })).build.status, trace()]).toEqual(['ok', '1y1x2x']);
  });
});

test('a run.once whose commands are on another host goes on from any build', async () => {
  const { mark, gate, mend, trace } = setUp();
  const hosts = [local(), local()];
  const scenario = (up) => (host, run) => {
    if (host.name !== up.name) throw new Error('down');
    run.once('k', () => run.on(hosts[1].name, (db) => [mark(db, 1), gate(db), mark(db, 2)]));
  };
  const { id } = await play(hosts, scenario(hosts[0]));
  mend();
  const { builds } = await play(hosts, scenario(hosts[1]), { resume: id });
  expect([builds[1].status, trace()]).toEqual(['ok', '12']);
});

test('the owner of a half-done run.once keeps its place behind a host that it waits for, or in a queue', async () => {
  for (const queue of [undefined, 'q']) {
    const { mark, gate, mend, trace } = setUp();
    const hosts = [local({ queue, tags: { db: true } }), local({ queue })];
    const scenario = (host, run) => {
      if (host.tags.db) gate(host);
      if (queue || !host.tags.db) run.once('k', () => [mark(host, 1), gate(host), mark(host, 2)]);
      if (!queue) run.waitFor('db');
    };
    const { id } = await play(hosts, scenario, { batch: 1 });
    mend();
    if (queue) expect((await play(hosts, scenario, { resume: id })).build.error).toContain('Resume once more');
    await playOk(hosts, scenario, { resume: id, batch: 1 });
    expect(trace()).toBe('12');
  }
});

class Client {
  port = 1;
}

test.each([
  [{ m: new Map([[1, new Set(['a'])]]), u: new URL('http://a/') }, undefined],
  [new Client(), { port: 1 }],
])('the result %o of run.once comes back on resume, or else with a warning', async (result, rest) => {
  const { machine, mark, gate, mend, trace } = setUp();
  const scenario = async (host, run) => {
    const value = await run.once('k', () => mark(host, 'o').then(() => result));
    await gate(host);
    return value;
  };
  const { id } = await play(machine, scenario);
  mend();
  const { value, warnings } = await playOk(machine, scenario, { resume: id });
  expect([value, warnings.length, trace()]).toStrictEqual([rest ?? result, rest ? 1 : 0, 'o']);
});

test('--force does not repeat a caught failure that a later try has got past', async () => {
  const { machine, gate, mend, trace, path } = setUp();
  const scenario = (slip) => async (host) => {
    await caught(host, path).catch(() => {});
    if (slip) throw new Error('no');
    gate(host);
  };
  const { id } = await play(machine, scenario(true));
  await play(machine, scenario(false), { resume: id });
  mend();
  await playOk(machine, scenario(false), { resume: id, force: true });
  expect(trace()).toBe('f');
});

test("a new command is not taken for a handler's of the same name", async () => {
  const { machine, mark, gate, path, trace } = setUp();
  const { id } = await play(machine, (host) => {
    const notify = host.handler('h', () => [mark(host, 'h', { name: 'same' }), gate(host)]);
    host.file(path('config'), { content: '', notify });
  });
  await playOk(machine, (host) => host.exec(`printf n >>${path('trace')}`, { name: 'same' }), { resume: id });
  expect(trace()).toBe('hn');
});

test('a half-done run.once on another host goes back to its owner, and knows a stamp from any build', async () => {
  const { mark, gate, mend, trace } = setUp();
  const [db, web] = [local(), local()];
  const scenario = (before) => async (host, run) => {
    await before(host);
    run.once('k', () => run.on(db.name, (other) => [mark(other, host.name), gate(other)]));
  };
  const down = ({ name }) => scenario((host) => host.name === name && Promise.reject(new Error('down')));
  const { id } = await play([db, web], down(db));
  const { id: other } = await play([db, web], down(db));
  mend();
  expect((await play([db, web], down(web), { resume: other })).build.error).toContain('may be a repeat');
  await playOk(
    [db, web],
    scenario((host) => host.name === web.name && sleep(200)),
    { resume: id },
  );
  expect(trace()).toBe(web.name.repeat(2));
});

test('a build that is brought in beside a canary is a canary', async () => {
  const { gate, mend } = setUp();
  const hosts = [local(), local(), local()];
  const scenario = (first) => (host, run) => {
    if (first && host.name !== hosts[1].name) throw new Error('down');
    run.once('k', () => [host.exec('true'), gate(host)]);
    if (host.name === hosts[1].name) host.exec('false');
  };
  const { id } = await play(hosts, scenario(true));
  mend();
  const { builds } = await play(hosts, scenario(false), { resume: id, canary: 1 });
  expect(builds.map(({ status }) => status)).toEqual(['ok', 'failed', 'skipped']);
});
