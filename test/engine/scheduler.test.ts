import { setImmediate as turn } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Scheduler } from '../../src/engine/scheduler.js';

/** Jobs that end when the test says so. */
function rollout(count, settings, queueOf = () => undefined) {
  const running = new Map();
  const skipped = new Map();
  const jobs = Array.from({ length: count }, (_, i) => ({
    name: `h${i}`,
    queue: queueOf(i),
    run: () => new Promise((resolve) => running.set(i, resolve)),
    skip: (reason) => skipped.set(i, reason),
  }));
  const done = new Scheduler(jobs, settings).run();
  async function end(i, ok = true) {
    running.get(i)(ok);
    running.delete(i);
    await turn();
    return [...running.keys()];
  }
  return { running, skipped, end, done, now: () => [...running.keys()] };
}

test('a free slot takes the next build at once', async () => {
  const { now, end } = rollout(4, { parallel: 2 });
  expect([now(), await end(1), await end(2)]).toEqual([
    [0, 1],
    [0, 2],
    [0, 3],
  ]);
});

test('the canaries end before the rest start, in batches of a share of all hosts', async () => {
  const { now, end } = rollout(5, { canary: 1, batch: { percent: 50 } });
  expect([now(), await end(0), await end(1), await end(2)]).toEqual([[0], [1, 2], [2], [3, 4]]);
});

test('a failed canary skips the rest, with the reason', async () => {
  const { end, skipped, done } = rollout(3, { canary: 1, maxFailures: 5 });
  await end(0, false);
  await done;
  expect([...skipped]).toEqual([1, 2].map((i) => [i, 'not started: the canary h0 failed']));
});

test.each([1, { percent: 25 }])('no build starts once more than --max-failures %j have failed', async (maxFailures) => {
  const { end, skipped } = rollout(5, { parallel: 2, maxFailures });
  expect([await end(0, false), await end(1, false)]).toEqual([[1, 2], [2]]);
  expect([...skipped.keys()]).toEqual([3, 4]);
  expect(skipped.get(3)).toBe('not started: 2 builds failed, and --max-failures allows 1');
});

test('a host that waits for its queue holds up nobody else', async () => {
  const { now, end } = rollout(4, { parallel: 2 }, (i) => (i < 2 ? 'db' : undefined));
  expect([now(), await end(0)]).toEqual([
    [0, 2],
    [2, 1],
  ]);
});

test('every job is run or skipped exactly once, within all limits', async () => {
  const maybe = (max) => fc.option(fc.integer({ min: 1, max }), { nil: undefined });
  const settings = fc.record({
    parallel: fc.integer({ min: 1, max: 5 }),
    canary: maybe(4),
    batch: maybe(6),
    maxFailures: maybe(3),
  });
  const job = fc.record({
    queue: fc.constantFrom(undefined, 'a', 'b'),
    ok: fc.constantFrom(true, true, true, false),
    pick: fc.nat(),
  });
  await fc.assert(
    fc.asyncProperty(settings, fc.array(job, { minLength: 1, maxLength: 15 }), async (limits, jobs) => {
      const { now, end, skipped, done } = rollout(jobs.length, limits, (i) => jobs[i].queue);
      const ran = [];
      while (now().length > 0) {
        const queues = now().flatMap((i) => jobs[i].queue ?? []);
        expect(now().length).toBeLessThanOrEqual(limits.parallel);
        expect(new Set(queues).size).toBe(queues.length);
        const i = now()[jobs[ran.length].pick % now().length];
        ran.push(i);
        await end(i, jobs[i].ok);
      }
      await done;
      expect([...ran, ...skipped.keys()].sort((a, b) => a - b)).toEqual([...jobs.keys()]);
      if (jobs.every(({ ok }) => ok)) expect(skipped.size).toBe(0);
    }),
  );
});
