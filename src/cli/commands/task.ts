import { FleetError } from '../../support/errors.js';
import { command, nameOf } from '../command.js';
import { listFlag, selectionFlags } from '../flags.js';
import { dryRunFlags, repoFlag, runFlags } from '../run-flags.js';
import { install, list, publish, repoInit, search } from './task-repository.js';

const run = command({
  usage: 'run <task>',
  describe: 'Run a task on localhost, or on --hosts',
  positionals: { task: 'A folder, NAME or NAME@VERSION, which @KEY=VALUE,KEY=VALUE may follow' },
  flags: {
    param: listFlag('Set a parameter, as KEY=VALUE or db.port=5433; repeatable'),
    ...repoFlag,
    ...selectionFlags,
    hosts: { ...selectionFlags.hosts, describe: selectionFlags.hosts.describe.replace('hosts.ts', 'localhost') },
    ...runFlags,
    ...dryRunFlags,
  },
  rest: { instead: 'Give a task its parameters with --param KEY=VALUE.' },
  examples: [
    ['fleet task run ./backup --param db.port=5433', 'Try a folder here'],
    ['fleet task run nginx-site@1.2.0 --hosts hosts.ts --tags web', 'Run a published task'],
  ],
  async run(args, { task = '' }) {
    const hostsGiven = Boolean(args.hosts ?? args.host ?? args.docker ?? args.localhost);
    if (!hostsGiven && (args.tags ?? args.limit)) {
      throw new FleetError('--tags and --limit need --hosts here, since a task runs on localhost by default', {
        remedy: 'Add --hosts hosts.ts',
      });
    }
    const [{ startRun }, { parseInvocation }] = await Promise.all([
      import('../drive.js'),
      import('../../tasks/params.js'),
    ]);
    return startRun(hostsGiven ? args : { ...args, localhost: true }, parseInvocation(task, args.param ?? []));
  },
});

const subcommands = [run, list, search, install, publish, repoInit];

export const task = command({
  usage: 'task',
  describe: 'Run, find, install and publish tasks',
  flags: {},
  subcommands,
  examples: [['fleet task run ./backup --param db.port=5433', 'Run a folder of scripts on localhost']],
  async run() {
    const names = subcommands.map(nameOf).join(', ');
    throw new FleetError(`fleet task needs one of ${names}`, { remedy: 'See `fleet task --help`.' });
  },
});
