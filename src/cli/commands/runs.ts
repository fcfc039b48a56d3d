import { painter } from '../../report/terminal.js';
import { command } from '../command.js';
import { jsonFlag, textFlag } from '../flags.js';
import { print, printJson } from '../output.js';

const DEFAULT_COUNT = 20;

export const runs = command({
  usage: 'runs',
  describe: 'List the latest runs',
  flags: { count: { ...textFlag('count', `How many to list (default: ${DEFAULT_COUNT})`), alias: 'n' }, ...jsonFlag },
  examples: [['fleet runs -n 5', 'The last five runs, newest first']],
  async run(args) {
    const [{ openStore }, { runsDocument, runsTable }, { read, whole }] = await Promise.all([
      import('../../store/store.js'),
      import('../../report/history.js'),
      import('../settings.js'),
    ]);
    const count = read('count', args.count, whole(1)) ?? DEFAULT_COUNT;
    const found = await (await openStore()).history.runs(count);
    if (args.json) printJson(runsDocument(found));
    else if (found.length > 0) print(runsTable(found, painter(process.stdout)));
    else process.stderr.write('There are no runs yet. Start one with `fleet run`.\n');
    return 0;
  },
});
