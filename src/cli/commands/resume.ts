import { command } from '../command.js';
import { switchFlag } from '../flags.js';
import { runFlags } from '../run-flags.js';

export const resume = command({
  usage: 'resume [run]',
  describe: 'Continue a run, each build from where it stopped',
  positionals: { run: "A run's id, or the start of it (default: the latest)" },
  flags: {
    force: switchFlag('Also run commands whose outcome is unknown', 'Running:'),
    'keep-done': switchFlag('Take completed commands as done, even after a rollback', 'Running:'),
    ...runFlags,
  },
  examples: [['fleet resume', 'Carry on after a failure, a cancel or a crash']],
  async run(args, { run }) {
    const { continueRun } = await import('../drive.js');
    return continueRun(args, run, 'resume');
  },
});
