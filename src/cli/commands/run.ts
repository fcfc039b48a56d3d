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
  examples: [
    ['fleet run --hosts hosts.ts --tags database,prod', 'Provision the production databases'],
    ['fleet run web.ts --dry-run --fail-on-change', 'Check for drift'],
  ],
  async run(args, { scenario }, rest) {
    if (rest.length > 0 || (scenario !== undefined && args.sparrowfile !== undefined)) {
      throw new FleetError('fleet run takes one scenario', { remedy: 'To run a command: fleet exec -- COMMAND' });
    }
    if (scenario === '') throw new FleetError("the scenario's name is empty", { remedy: 'Is a shell variable unset?' });
    const { startRun } = await import('../drive.js');
    return startRun(args, { scenario: scenario ?? args.sparrowfile ?? 'fleetfile.ts' });
  },
});
