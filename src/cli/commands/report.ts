import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { count } from '../../support/text.js';
import { command } from '../command.js';
import { projectsFlag, textFlag } from '../flags.js';
import { print } from '../output.js';

const DEFAULT_COUNT = 20;

export const report = command({
  usage: 'report <dir>',
  describe: "Write the web page's view of the latest runs as static HTML",
  positionals: { dir: 'The folder to write to' },
  flags: { ...projectsFlag, count: { ...textFlag('count', `How many runs (default: ${DEFAULT_COUNT})`), alias: 'n' } },
  examples: [['fleet report public -n 1', 'The latest run, to keep with a CI job']],
  async run(args, { dir = '' }) {
    const [{ writeReport }, { openProjects }, { openStore }, { read, whole }] = await Promise.all([
      import('../../server/pages/static.js'),
      import('../../server/standalone.js'),
      import('../../store/store.js'),
      import('../settings.js'),
    ]);
    const most = read('count', args.count, whole(1, 10_000)) ?? DEFAULT_COUNT;
    const config = args.config ?? (existsSync('fleet.yaml') ? 'fleet.yaml' : undefined);
    const projects = config === undefined ? undefined : await openProjects(config);
    const runs = await writeReport(dir, most, projects?.store ?? (await openStore()), projects);
    print(`Wrote ${count(runs, 'run')}: ${join(dir, 'index.html')}`);
    return 0;
  },
});
