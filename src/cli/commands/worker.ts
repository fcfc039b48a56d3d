import { FleetError } from '../../support/errors.js';
import { count } from '../../support/text.js';
import { command } from '../command.js';
import { textFlag } from '../flags.js';
import { log, warn } from '../output.js';
import { connectionFlags, runningFlags } from '../run-flags.js';

export const worker = command({
  usage: 'worker',
  describe: 'Play the builds of distributed runs, from the PostgreSQL of FLEET_DATABASE_URL',
  flags: {
    tags: textFlag('tags', 'Take only hosts that match this tag expression'),
    parallel: textFlag('parallel', 'How many builds this worker runs at once (default: 50)'),
    lease: textFlag('lease', 'How long it may be silent before others take its builds (default: 50s)'),
    secrets: { ...runningFlags.secrets, group: undefined },
    ...connectionFlags,
  },
  examples: [['fleet worker --tags zone==eu --secrets prod.yaml', 'Take the builds of one zone']],
  async run(args) {
    const [{ startWorker }, leases, { read, settingsOf }, { duration }, { terminalAsker }, { DEFAULT_PARALLEL }] =
      await Promise.all([
        import('../../worker/open.js'),
        import('../../worker/lease.js'),
        import('../settings.js'),
        import('../../engine/readers.js'),
        import('../ask.js'),
        import('../../engine/scheduler.js'),
      ]);
    const leaseMs = read('lease', args.lease, duration) ?? leases.DEFAULT_LEASE_MS;
    if (leaseMs < leases.SHORTEST_LEASE_MS) throw new FleetError('must be 5s or longer', { place: '--lease' });
    const { parallel = DEFAULT_PARALLEL, ...settings } = settingsOf(args);
    const options = { tags: args.tags ?? null, parallel, leaseMs, log };
    const worker = await startWorker(settings, options, { warn, ask: terminalAsker() });
    let signalled = (): void => {};
    const signal = (): Promise<void> => new Promise((resolve) => (signalled = resolve));
    for (const name of ['SIGINT', 'SIGTERM']) process.on(name, () => signalled());
    // A closing terminal sends SIGHUP more than once, which is no second signal.
    let stopping = false;
    process.on('SIGHUP', () => stopping || signalled());
    log(`worker ${worker.name} takes ${args.tags ? `hosts that match ${args.tags}` : 'any host'}, ${parallel} at once`);
    await signal();
    stopping = true;
    const waits = `: waiting for ${count(worker.builds, 'build')}, which a second signal would hand back`;
    log(`stopping${worker.builds > 0 ? waits : ''}`);
    const drained = worker.drain();
    if (await Promise.race([drained, signal().then(() => true)])) worker.halt('was stopped');
    await Promise.race([drained, signal()]);
    return 0;
  },
});
