import { existsSync } from 'node:fs';
import { expect, test } from 'vitest';
import { local, play, playOk } from '../support/play.js';
import { project } from '../support/project.js';

function setUp() {
  const { path, read } = project({ trace: '' });
  const mark = (host, word) => host.exec(`printf ${word} >>${path('trace')}`);
  return { path, mark, trace: () => read('trace'), machine: local() };
}

test('a handler runs once, after the steps, and only if notified by a change', async () => {
  const { path, mark, trace, machine } = setUp();
  const scenario = (host) => {
    const first = host.handler('first', () => mark(host, '1'));
    host.handler('second', () => mark(host, '2'));
    host.handler('never', () => mark(host, 'x'));
    host.file(path('a'), { content: 'a', notify: 'second' });
    host.file(path('b'), { content: 'b', notify: [first, 'second'] });
    mark(host, 's');
  };
  await playOk(machine, scenario);
  expect(trace()).toBe('s12');
  await playOk(machine, scenario);
  expect(trace()).toBe('s12s');
});

test.each([
  ['a later step', (host) => host.exec('false'), 'true'],
  ['the handler itself', () => {}, 'false'],
])('a handler stays due when %s fails', async (_, later, check) => {
  const { path, mark, trace, machine } = setUp();
  const scenario = (then, command) => (host) => {
    const notify = host.handler('restart', () => [host.exec(command), mark(host, 'r')]);
    host.file(path('config'), { content: 'new', notify });
    then(host);
  };
  const mended = scenario(() => {}, 'true');
  expect((await play(machine, scenario(later, check))).status).toBe('failed');
  const dry = await playOk(machine, mended, { dryRun: true });
  expect([dry.log, dry.build.changed]).toEqual([expect.stringContaining('handler: restart'), 1]);
  expect(trace()).toBe('');
  await playOk(machine, mended);
  await playOk(machine, mended);
  expect(trace()).toBe('r');
});

test('a write that validate refuses makes no handler due', async () => {
  const { path, mark, trace, machine } = setUp();
  const restart = (host) => host.handler('restart', () => mark(host, 'r'));
  const refused = await play(machine, (host) =>
    host.file(path('config'), { content: '', validate: 'test -s %s', notify: restart(host) }),
  );
  expect(refused.build.error).toContain('validate refused it');
  await playOk(machine, restart);
  expect(trace()).toBe('');
});

test('a handler may notify another', async () => {
  const { path, mark, trace, machine } = setUp();
  await playOk(machine, (host) => {
    const last = host.handler('last', () => mark(host, 'l'));
    const notify = host.handler('first', () => host.file(path('b'), { content: '', notify: last }));
    host.file(path('a'), { content: '', notify });
  });
  expect(trace()).toBe('l');
});

test('a dry run shows the handler, and leaves nothing due', async () => {
  const { path, mark, trace, machine } = setUp();
  const restart = (host) => host.handler('restart', () => mark(host, 'r'));
  const dry = await playOk(machine, (host) => host.file(path('a'), { content: 'a', notify: restart(host) }), {
    dryRun: true,
  });
  expect(dry.build.steps.map(({ status }) => status)).toEqual(['changed', 'skipped']);
  await playOk(machine, restart);
  expect([trace(), existsSync(path('a'))]).toEqual(['', false]);
});

test.each([
  ['by what was returned', (handler) => handler],
  ['by name', () => 'restart'],
])('of two functions with one name, the one that is notified %s runs', async (_, notifyOf) => {
  const { path, mark, trace, machine } = setUp();
  const scenario = (fail) => (host) => {
    host.handler('restart', () => mark(host, '1'));
    const second = host.handler('restart', () => mark(host, '2'));
    host.file(path('a'), { content: String(fail), notify: notifyOf(second) });
    if (fail) host.exec('false');
  };
  await playOk(machine, scenario(false));
  const { id } = await play(machine, scenario(true));
  await playOk(
    machine,
    (host) => [() => mark(host, '1'), () => mark(host, '2')].map((steps) => host.handler('restart', steps)),
    { resume: id },
  );
  expect(trace()).toBe('22');
});

test('a helper that declares its handler at each call runs equal ones once, and others whole', async () => {
  const { path, mark, trace, machine } = setUp();
  const site = (host, name, service) => {
    const notify = host.handler('reload', async () => [await mark(host, 'x'), await mark(host, service)]);
    host.file(path(name), { content: '', notify });
  };
  await playOk(machine, (host) => [site(host, 'a', '1'), site(host, 'b', '1'), site(host, 'c', '2')]);
  expect(trace()).toBe('x1x2');
});
