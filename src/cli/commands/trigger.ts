import { painter, safeText } from '../../report/terminal.js';
import { command } from '../command.js';
import { projectExitStatusOf } from '../exit-status.js';
import { jsonFlag, listFlag, projectsFlag, switchFlag, textFlag } from '../flags.js';
import { print, printJson, warn } from '../output.js';

export const trigger = command({
  usage: 'trigger <project>',
  describe: 'Queue a run of a project, with or without a server, and print its key',
  positionals: { project: 'Its name in fleet.yaml' },
  flags: {
    ...projectsFlag,
    tags: listFlag("Set tags, or narrow the project's hosts, as with fleet run"),
    limit: listFlag("Only those of the project's hosts whose name matches this glob"),
    description: textFlag('description', 'Why it is run'),
    'dry-run': switchFlag('Show what would change, and change nothing'),
    wait: switchFlag('Show its log until it and what it sets off are done, and exit with its status'),
    ...jsonFlag,
  },
  examples: [['fleet trigger web --tags version=2 --wait', 'Deploy, and fail if that fails']],
  async run(args, { project = '' }) {
    const [{ chainSettled, openProjects, triggerProject }, { follow }, { logPrinter }, { documentOf, readReport }] =
      await Promise.all([
        import('../../server/standalone.js'),
        import('../../report/stored.js'),
        import('../../report/log.js'),
        import('../../engine/report.js'),
      ]);
    const { limit, description, 'dry-run': dryRun } = args;
    const tags = (await import('../selection.js')).expressionOf(args.tags);
    const projects = await openProjects(args.config ?? 'fleet.yaml', { warn });
    const { store, runs } = projects;
    let run = await triggerProject(projects, project, { tags, limit, description, dryRun });
    if (!args.json) print(run.key);
    if (args.wait) {
      const say = (text: string): void => void process.stderr.write(`${text}\n`);
      process.on('SIGINT', () => {
        say(`Run ${run.id} goes on. \`fleet cancel ${run.id}\` stops it.`);
        process.exit(130);
      });
      const format = logPrinter(
        [],
        dryRun ?? projects.named(project).settings.dryRun ?? false,
        painter(process.stderr),
      );
      await follow(store, run, {
        event({ body }, name) {
          const text = format(name, body);
          if (text !== undefined) say(text);
        },
      });
      run = (await runs.of(run)) ?? run;
      say(safeText(`Run ${run.id} of ${project}: ${run.status}${run.error ? `\n${run.error}` : ''}`, '  '));
      await chainSettled(projects, run);
    }
    if (args.json) printJson(documentOf(await readReport(store.history, run)));
    return args.wait ? projectExitStatusOf(run) : 0;
  },
});
