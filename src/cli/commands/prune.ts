import { rmSync } from 'node:fs';
import { parseDuration } from '../../support/duration.js';
import { count } from '../../support/text.js';
import { command } from '../command.js';
import { switchFlag, textFlag } from '../flags.js';
import { print } from '../output.js';
import type { Reader } from '../settings.js';

const DEFAULT = { keep: 100, ageMs: 30 * 86_400_000 };

/** A bare number would be seconds, and `--older-than 30` would drop everything. */
const age: Reader<number> = {
  expects: 'an age with its unit, such as 30d or 12h',
  parse: (text) => (/[a-z]$/.test(text) ? parseDuration(text) : undefined),
};

export const prune = command({
  usage: 'prune',
  describe: 'Drop old runs (by default, those past both the latest 100 and 30 days)',
  flags: {
    keep: textFlag('keep', 'Keep this many of the latest runs that have ended'),
    'older-than': textFlag('older-than', 'Keep the runs that ended within this time, such as 30d or 12h'),
    'dry-run': switchFlag('List the runs that would be dropped, and drop none'),
  },
  examples: [
    ['fleet prune --keep 20', 'Drop all but the latest twenty'],
    ['fleet prune --older-than 7d --dry-run', 'See what is over a week old'],
  ],
  async run(args) {
    const [{ openStore }, { outputFileOf }, { read, whole }, { safeLine }] = await Promise.all([
      import('../../store/store.js'),
      import('../../store/home.js'),
      import('../settings.js'),
      import('../../report/terminal.js'),
    ]);
    const given = { keep: read('keep', args.keep, whole(0)), ageMs: read('older-than', args['older-than'], age) };
    const byDefault = given.keep === undefined && given.ageMs === undefined;
    const { keep = 0, ageMs } = byDefault ? DEFAULT : given;
    const store = await openStore();
    const ended = await store.history.endedRuns();
    const before = ageMs === undefined ? Infinity : Date.now() - ageMs;
    const old = ended.slice(keep).filter(({ endedAt }) => endedAt !== null && endedAt < before);
    if (args['dry-run']) {
      for (const { id, status, title } of old) print(`${id}  ${status.padEnd(11)}  ${safeLine(title)}`);
    } else {
      await store.remove(old);
      // A run that was resumed in the meantime is still there, and keeps its file.
      for (const { id } of old) if (!(await store.history.has(id))) rmSync(outputFileOf(id), { force: true });
    }
    const [dropped, kept] = args['dry-run'] ? ['Would drop', 'keep'] : ['Dropped', 'kept'];
    print(`${dropped} ${count(old.length, 'run')} and ${kept} ${ended.length - old.length}.`);
    if (byDefault) print('The default keeps the latest 100 and the last 30 days: see --keep and --older-than.');
    return 0;
  },
});
