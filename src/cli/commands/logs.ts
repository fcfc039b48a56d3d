import { painter } from '../../report/terminal.js';
import type { StoredEvent } from '../../store/history.js';
import { command } from '../command.js';
import { switchFlag, textFlag } from '../flags.js';
import { print, warn } from '../output.js';

export const logs = command({
  usage: 'logs [run]',
  describe: "Print a run's steps and their output",
  positionals: { run: "A run's id, or the start of it (default: the latest)" },
  flags: {
    host: textFlag('host', "Only this host's log"),
    follow: { ...switchFlag('Go on printing until the run has ended'), alias: 'f' },
  },
  examples: [
    ['fleet logs --host db1', 'All that db1 said in the latest run'],
    ['fleet logs -f', 'Follow a run that was started with --detach'],
  ],
  async run(args, { run: id }) {
    const [{ openStore }, { logPrinter }, { buildNamed, eventsByBuild, follow }] = await Promise.all([
      import('../../store/store.js'),
      import('../../report/log.js'),
      import('../../report/stored.js'),
    ]);
    const store = await openStore({ warn });
    const run = await store.history.run(id);
    const builds = await store.history.builds(run);
    const only = args.host === undefined ? undefined : buildNamed(args.host, run, builds);
    const names = only ? undefined : builds.map(({ name }) => name);
    const format = logPrinter(names, run.dryRun, painter(process.stdout));
    // As in `fleet logs -f | head`.
    process.stdout.on('error', () => process.exit());
    const event = ({ body }: StoredEvent, name: string): void => {
      const text = format(name, body);
      if (text !== undefined) print(text);
    };
    if (args.follow) await follow(store, run, { position: only?.position, event });
    else for await (const [stored, name] of eventsByBuild(store.history, run, only)) event(stored, name);
    return 0;
  },
});
