import { command } from '../command.js';
import { dryRunFlags, runFlags } from '../run-flags.js';

export const retry = command({
  usage: 'retry [run]',
  describe: 'Start a new run of the hosts that were not ok, from the first step',
  positionals: { run: "A run's id, or the start of it (default: the latest)" },
  flags: { ...runFlags, ...dryRunFlags },
  examples: [['fleet retry --sudo', 'Try the failed hosts again, with one flag changed']],
  async run(args, { run }) {
    const { continueRun } = await import('../drive.js');
    return continueRun(args, run, 'retry');
  },
});
