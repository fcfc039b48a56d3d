import fc from 'fast-check';
import { expect, test } from 'vitest';
import { selectionFlags } from '../../src/cli/flags.js';
import { runFlags } from '../../src/cli/run-flags.js';
import { readConfig } from '../../src/server/config/read.js';
import { readRequest } from '../../src/server/request.js';
import { scheduleOf } from '../../src/server/triggers/schedule.js';
import { FleetError } from '../../src/support/errors.js';
import { camelCase } from '../../src/support/text.js';
import { project } from '../support/project.js';

const read = (text) => readConfig(project({ 'fleet.yaml': text }).path('fleet.yaml'));

test.each([
  ['a: { shedule: x }', /projects\.a: unknown key "shedule"\nDid you mean "?schedule/],
  ['a: { before: [bb] }, b: {}', /projects\.a\.before: there is no project "bb"/],
  ['a: { before: [b] }, b: { downstream: [c] }, c: { after: [{ name: a }] }', /a -> b -> c -> a/],
  ['a: { command: x, hosts: h.ts }', /both command and hosts/],
  ['a: { command: x, tags: zone==eu }', /projects\.a\.tags: a is a command, and has no hosts to narrow/],
  ['a: { after: [{ name: b, tags: "!web" }] }, b: { command: x }', /projects\.a\.after: b is a command/],
  ['a: { parallel: many }', /projects\.a\.parallel: "many" is not a whole number/],
  ['a: { sudo: yes }', /projects\.a\.sudo: must be true or false/],
  ['a: { tags: "(" }', /projects\.a\.tags/],
  ['a: { tags: "" }', /tags must be/],
  ['a: { tags: null }', /tags must be/],
  ['a: { schedule: "* * *" }', /five fields/],
  ['a: { schedule: "61 * * * *" }', /projects\.a\.schedule: .*not a schedule/],
  ['a: { schedule: "FREQ=DAILY;BYHUOR=2" }', /no part BYHUOR/],
  ['a: { schedule: "@daily", timezone: Mars/Base }', /no time zone/],
  ['a: { artifacts: { in: [x] } }', /no project has "x"/],
  ['a: { artifacts: { out: { ../x: y } } }', /no folder/],
  ['a: { notify: [{ when: fail }] }', /one of webhook/],
  ['a: { scm: { url: "--upload-pack=x" } }', /needs a repository's url/],
  ['"a/b": {}', /not a project's name/],
])('%s is refused', async (projects, message) => {
  await expect(read(`projects: { ${projects} }`)).rejects.toThrow(message);
});

test('every flag of fleet run is a key', async () => {
  const flags = Object.entries({ ...selectionFlags, ...runFlags }).filter(([, flag]) => !flag.hidden);
  for (const [name] of flags) {
    const outcome = await read(`projects: { a: { ${camelCase(name)}: true } }`).catch((error) => error.message);
    expect(String(outcome)).not.toContain('unknown key');
  }
  const { projects, source } = await read(
    'projects: { a: { maxFailures: 10%, sshConfig: ssh/config, dryRun: true, timeout: 2m } }',
  );
  const sshConfig = source.replace('fleet.yaml', 'ssh/config');
  expect(projects.get('a')).toMatchObject({
    settings: { maxFailures: { percent: 10 }, sshConfig, dryRun: true },
    timeoutMs: 120_000,
  });
});

test('any value under any key gives a config or a FleetError', async () => {
  const keys = 'scenario command hosts tags set scm before artifacts notify env keep schedule pre port repo'.split(' ');
  const inner = fc.dictionary(
    fc.constantFrom('url', 'name', 'in', 'out', 'webhook', 'env', 'branch'),
    fc.jsonValue({ maxDepth: 2 }),
  );
  const { path, write } = project();
  for (const [key, value] of fc.sample(fc.tuple(fc.constantFrom(...keys), fc.oneof(fc.jsonValue(), inner)), {
    seed: 3,
    numRuns: 400,
  })) {
    write({ 'fleet.yaml': JSON.stringify({ projects: { a: { [key]: value } } }) });
    const outcome = await readConfig(path('fleet.yaml')).catch((error) => error);
    expect(
      outcome instanceof FleetError || outcome.projects?.size === 1,
      `${key}: ${JSON.stringify(value)}: ${outcome}`,
    ).toBe(true);
  }
});

test.each([
  'scenario',
  'command',
  'hosts',
  'watch',
  'config',
  'secrets',
  'identity',
  'sshConfig',
  'jump',
  'env',
  'repo',
  'sudo',
  'sha',
])('a request cannot give %s', (key) => expect(() => readRequest({ [key]: 'x' }, 'body')).toThrow(/unknown key/));

test('a request cannot turn a safeguard off', () => {
  expect(readRequest({ dryRun: false, lock: false, failOnChange: true, maxFailures: 0 }, 'body').settings).toEqual({
    failOnChange: true,
    maxFailures: 0,
  });
});

function times(schedule, from, count, { name = 'web', timezone = 'Europe/Berlin' } = {}) {
  const next = scheduleOf({ name, schedule, timezone });
  let at = Date.parse(from);
  return Array.from({ length: count }, () => new Date((at = next(at))).toISOString().slice(5, 16));
}

test.each([
  ['0 9 * * *', '2026-03-28T00:00Z', ['03-28T08:00', '03-29T07:00']],
  // 02:30 does not exist on 29 March, and comes twice on 25 October.
  ['30 2 * * *', '2026-03-28T12:00Z', ['03-29T01:30', '03-30T00:30']],
  ['30 2 * * *', '2026-03-29T01:10Z', ['03-29T01:30']],
  ['30 2 * * *', '2026-10-24T12:00Z', ['10-25T00:30', '10-26T01:30']],
  ['30 2 * * *', '2026-10-25T01:10Z', ['10-26T01:30']],
  ['30 * * * *', '2026-10-25T00:00Z', ['10-25T00:30', '10-25T01:30', '10-25T02:30']],
  ['FREQ=DAILY;BYHOUR=9', '2026-03-28T00:00Z', ['03-28T08:00', '03-29T07:00']],
  ['RRULE:FREQ=DAILY;BYHOUR=2;BYMINUTE=30', '2026-10-24T12:00Z', ['10-25T00:30', '10-26T01:30']],
  ['FREQ=DAILY;BYHOUR=2;BYMINUTE=30', '2026-03-28T12:00Z', ['03-30T00:30']],
  ['FREQ=MONTHLY;BYDAY=-1FR;BYHOUR=4', '2026-10-01T00:00Z', ['10-30T03:00', '11-27T03:00']],
  ['DTSTART:20261001T060000 RRULE:FREQ=WEEKLY;INTERVAL=2', '2026-10-02T00:00Z', ['10-15T04:00', '10-29T05:00']],
])('%s from %s', (schedule, from, expected) => expect(times(schedule, from, expected.length)).toEqual(expected));

test('H is the same for a project every time, and spreads projects', () => {
  const first = (name) => times('H/15 * * * *', '2026-01-01T00:00Z', 2, { name });
  // Pinned, so that an upgrade of the library cannot move users' runs unnoticed.
  expect(first('a')).toEqual(['01-01T00:04', '01-01T00:19']);
  expect(new Set(Array.from({ length: 30 }, (_, i) => first(`web${i}`)[0])).size).toBeGreaterThan(9);
});
