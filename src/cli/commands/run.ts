import { FleetError } from '../../support/errors.js';
import { command } from '../command.js';
import { hidden, selectionFlags, textFlag } from '../flags.js';
import { dryRunFlags, repoFlag, runFlags } from '../run-flags.js';

export const run = command({
  usage: 'run [scenario]',
  describe: 'Run a scenario on the selected hosts',
  positionals: { scenario: 'A TypeScript or JavaScript file (default: fleetfile.ts)' },
  flags: {
    ...selectionFlags,
    ...runFlags,
    ...dryRunFlags,
    ...repoFlag,
    sparrowfile: hidden(textFlag('sparrowfile', 'The scenario')),
  },
  rest: { instead: 'To run a command: fleet exec -- COMMAND' },
  examples: [
    ['fleet run --hosts hosts.ts --tags database,prod', 'Provision the production databases'],
    ['fleet run web.ts --dry-run --fail-on-change', 'Check for drift'],
  ],
  async run(args, { scenario }) {
    if (scenario !== undefined && args.sparrowfile !== undefined) throw new FleetError('fleet run takes one scenario');
    const { startRun } = await import('../drive.js');
    return startRun(args, { scenario: scenario ?? args.sparrowfile ?? 'fleetfile.ts' });
  },
});
