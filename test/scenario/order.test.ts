import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { local, play, playOk } from '../support/play.js';
import { project } from '../support/project.js';

/** Runs a scenario in which `mark(host, 'a')` is a step that leaves a trace. */
async function traced(scenario, options) {
  const { path } = project({ trace: '' });
  const mark = (host, word) => host.exec(`printf ${word} >>${path('trace')}`);
  const result = await play(local(), (host, run) => scenario(host, (word) => mark(host, word), run), options);
  return { ...result, trace: readFileSync(path('trace'), 'utf8'), statuses: result.build.steps.map((s) => s.status) };
}

describe('order', () => {
  test('steps run in the order of their calls, awaited or not', async () => {
    const { trace, build } = await traced(async (host, mark) => {
      host.exec('sleep 0.1');
      mark('a');
      const later = mark('b');
      await mark('c');
      mark('d');
      await later;
    });
    expect([trace, build.status, build.changed]).toEqual(['abcd', 'ok', 5]);
  });

  test('the build waits for a function of steps that was not awaited', async () => {
    const { trace } = await traced((_, mark) => {
      void (async () => {
        await mark('a');
        await mark('b');
      })();
    });
    expect(trace).toBe('ab');
  });

  test('options are taken as they were at the call', async () => {
    const { path, read } = project();
    await playOk(local(), (host) => {
      const options = { env: { WORD: 'first' } };
      host.exec(`echo $WORD >${path('word')}`, options);
      options.env.WORD = 'second';
    });
    expect(read('word')).toBe('first\n');
  });
});

describe('a failed step', () => {
  const cases = [
    [
      'that is not awaited stops those behind it',
      'a',
      'failed',
      (host, mark) => [mark('a'), host.exec('false'), mark('b')],
    ],
    [
      'that is awaited and not caught stops those already called',
      '',
      'failed',
      async (host, mark) => {
        const failing = host.exec('false');
        mark('a');
        await failing;
      },
    ],
    [
      'that is caught stops nothing',
      'ab',
      'ok',
      async (host, mark) => {
        const failing = host.exec('false');
        mark('a');
        await failing.catch(() => mark('b'));
      },
    ],
    [
      'may be awaited and caught some time after it failed',
      'a',
      'ok',
      async (host, mark) => {
        const failing = host.exec('false');
        mark('a');
        await sleep(300);
        await failing.catch(() => {});
      },
    ],
    [
      'is not excused by catching a later step',
      '',
      'failed',
      async (host, mark) => {
        host.exec('false');
        await mark('a').catch(() => {});
        mark('b');
      },
    ],
    [
      'takes the rest of its Promise.all with it',
      'b',
      'ok',
      (host, mark) => Promise.all([host.exec('false'), mark('a')]).catch(() => mark('b')),
    ],
    [
      'leaves the rest of its allSettled alone',
      'a',
      'ok',
      (host, mark) => Promise.allSettled([host.exec('false'), mark('a')]),
    ],
    [
      'lets finally clean up',
      'a',
      'failed',
      async (host, mark) => {
        try {
          await host.exec('false');
        } finally {
          await mark('a');
        }
      },
    ],
    [
      'lets finally clean up without await, but not with what was called before it',
      'bc',
      'failed',
      async (host, mark) => {
        try {
          const failing = host.exec('false');
          mark('a');
          await failing;
        } finally {
          mark('b');
          mark('c');
        }
      },
    ],
    ...[
      ['itself', (error) => error, 'a'],
      ['as a cause', (cause) => new Error('no', { cause }), 'a'],
      ["as an error of the scenario's own", () => new Error('no'), 'a'],
      ['by a mistake', (error) => error.no.such, ''],
    ].map(([how, wrap, trace]) => [
      `is thrown again ${how}, after a step that is not awaited`,
      trace,
      'failed',
      (host, mark) =>
        host.exec('false').catch((error) => {
          mark('a');
          throw wrap(error);
        }),
    ]),
    [
      'that is not awaited lets a catch around a later step clean up',
      'b',
      'failed',
      async (host, mark) => {
        try {
          host.exec('false');
          await mark('a');
        } catch (error) {
          mark('b');
          throw error;
        }
      },
    ],
    [
      'stops what was called before the scenario learned of it',
      '',
      'failed',
      async (host, mark) => {
        const failing = host.exec('false');
        await sleep(300);
        mark('a');
        await failing;
      },
    ],
    [
      'in a clean-up stops the rest of it',
      'a',
      'failed',
      (host, mark) => host.exec('false').finally(() => [mark('a'), host.exec('false'), mark('b')]),
    ],
    [
      'that was got over does not make later steps a clean-up',
      'a',
      'failed',
      async (host, mark) => {
        await host.exec('false').catch(() => {});
        await mark('a');
        mark('b');
        throw new Error('no');
      },
    ],
  ];
  test.each(cases)('%s', async (_, expected, status, scenario) => {
    const { trace, build } = await traced(scenario);
    expect([trace, build.status]).toEqual([expected, status]);
  });

  test('is named with its line, exit code and the end of stderr, and the steps behind it are listed', async () => {
    const { build, statuses } = await traced((host, mark) => {
      host.exec('seq 100 >&2; exit 7', { name: 'count' });
      mark('a');
    });
    expect(build.error).toMatch(/^test\/scenario\/order.test.ts:\d+: count: exit code 7\n91\n[\d\n]*100$/);
    expect(statuses).toEqual(['failed', 'skipped']);
  });

  test('has a step that it stopped listed, though that was called later', async () => {
    const { statuses, trace } = await traced(async (host, mark) => {
      host.exec('false');
      await mark('a').finally(() => mark('b'));
    });
    expect([statuses, trace]).toEqual([['failed', 'skipped', 'skipped'], '']);
  });

  test('rejects with its code and output', async () => {
    const { value } = await playOk(local(), (host) =>
      host.exec('echo out; echo err >&2; exit 4').catch((error) => error),
    );
    expect(value).toMatchObject({ name: 'StepError', code: 4, stdout: 'out\n', stderr: 'err\n', lost: false });
  });

  test('is tried again with retries', async () => {
    const { path } = project();
    const { log } = await playOk(local(), (host) =>
      host.exec(`[ -e ${path('tried')} ] || { touch ${path('tried')}; exit 1; }`, { retries: 1 }),
    );
    expect(log).toContain('attempt 1 of 2 failed (exit code 1)');
  });
});

describe('a mistake in the scenario', () => {
  test.each([
    [(host) => host.file('/x', { mod: '0644' }), /host.file\(\): unknown option "mod"\nDid you mean "mode"\?/],
    [(host) => host.file('/x', { mode: 0o644 }), /mode must be an octal string such as '0644', not the number 420/],
    [(host) => host.directory(host.tags.missing), /the path must be .* not undefined/],
    [(host) => host.exec('true', { cwd: undefined }), /cwd must be .* not undefined/],
    [(host) => host.exec('true', { notify: 'nobody' }), /no handler is named "nobody"/],
    [(host) => host.tags.missing.field, /TypeError: Cannot read properties of undefined/],
  ])('points at its line, and stops the steps before it too: %#', async (mistake, message) => {
    const { trace, build } = await traced((host, mark) => {
      mark('a');
      mistake(host);
    });
    expect(build.error).toMatch(/^test\/scenario\/order.test.ts:\d+: /);
    expect(build.error).toMatch(message);
    expect(trace).toBe('');
  });
});

describe('probes that were sent ahead', () => {
  test('are void once a command has run', async () => {
    const { path, read } = project({ file: 'right' });
    const { build } = await playOk(local(), (host) => {
      host.file(path('file'), { content: 'right' });
      host.exec(`printf wrong >${path('file')}`, { creates: path('never') });
      host.file(path('file'), { content: 'right' });
    });
    expect([read('file'), build.changed]).toEqual(['right', 2]);
  });

  test('are void once a step has changed something', async () => {
    const { path, read } = project({ file: 'one' });
    await playOk(local(), (host) => {
      host.file(path('file'), { content: 'two' });
      host.file(path('file'), { content: 'one' });
      host.directory(path('folder'));
      host.exec(`touch ${path('ran')}`, { creates: path('folder') });
    });
    expect([read('file'), existsSync(path('ran'))]).toEqual(['one', false]);
  });

  test('are void once the scenario has had time to act', async () => {
    const { path, read } = project({ file: 'right' });
    await playOk(local(), async (host) => {
      await host.file(path('file'), { content: 'right' });
      writeFileSync(path('file'), 'wrong');
      await host.file(path('file'), { content: 'right' });
    });
    expect(read('file')).toBe('right');
  });
});
