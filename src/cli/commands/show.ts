import type { RunSpec } from '../../engine/spec.js';
import { painter } from '../../report/terminal.js';
import { command } from '../command.js';
import { jsonFlag, textFlag } from '../flags.js';
import { print, printJson } from '../output.js';

export const show = command({
  usage: 'show [run]',
  describe: 'Show how a run went on each host',
  positionals: { run: "A run's id, or the start of it (default: the latest)" },
  flags: { host: textFlag('host', "Show this host's steps"), ...jsonFlag },
  examples: [
    ['fleet show', 'The hosts of the latest run'],
    ['fleet show --host db1', 'Each step that it took on db1'],
  ],
  async run(args, { run: id }) {
    const [{ openStore }, { documentOf, runReport }, { buildPage, runPage }, { buildNamed }] = await Promise.all([
      import('../../store/store.js'),
      import('../../engine/report.js'),
      import('../../report/history.js'),
      import('../../report/stored.js'),
    ]);
    const { history } = await openStore();
    const run = await history.run(id);
    const builds = await history.builds(run);
    const build = args.host === undefined ? undefined : buildNamed(args.host, run, builds);
    const paint = painter(process.stdout);
    if (!args.json && !build) {
      const report = runReport(history, run, builds, await history.steps(run));
      const { failOnChange } = ((await history.spec(run)) ?? {}) as Partial<RunSpec>;
      print(runPage(run, builds, report, failOnChange ?? false, paint));
      return 0;
    }
    const steps = await history.steps(run, build?.position);
    if (build && !args.json) print(buildPage(run, build, steps.get(build.position) ?? [], paint));
    else printJson(documentOf(runReport(history, run, build ? [build] : builds, steps)));
    return 0;
  },
});
