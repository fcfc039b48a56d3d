import { FleetError } from '../../support/errors.js';
import { quoteIfNeeded } from '../../support/quote.js';
import { command } from '../command.js';
import { selectionFlags } from '../flags.js';
import { dryRunFlags, runFlags } from '../run-flags.js';

export const exec = command({
  usage: 'exec [command]',
  describe: 'Run one command on the selected hosts',
  positionals: { command: 'After --: shell text as one argument, or a program and its arguments' },
  flags: { ...selectionFlags, ...runFlags, ...dryRunFlags },
  rest: true,
  examples: [
    ['fleet exec --tags web -- uname -r', 'See which hosts run which kernel'],
    ["fleet exec --sudo -- 'du -sh /var/* | sort -h'", 'One argument is shell text'],
  ],
  async run(args, { command: given }, rest) {
    const words = given === undefined ? rest : [given, ...rest];
    // Several words were split by the user's own shell, and must reach the host as they are.
    const text = words.length === 1 ? words.join() : words.map(quoteIfNeeded).join(' ');
    if (!words[0]?.trim()) throw new FleetError('no command was given', { remedy: 'Example: fleet exec -- uptime' });
    const { startRun } = await import('../drive.js');
    return startRun(args, { command: text });
  },
});
