import { type BuildLog, LineWriter } from '../../scenario/log.js';
import { commandScript } from '../../shell/command.js';
import { Link } from '../../shell/link.js';
import { FleetError } from '../../support/errors.js';
import { abortable } from '../../support/waiting.js';
import { connectLocally } from '../../transport/local.js';

/** Runs `pre`, `post` or `failed` on the server, as a step's command would run. The signal ends all that it started. */
export async function runOwnCommand(command: string, log: BuildLog, signal: AbortSignal): Promise<void> {
  const link = new Link({ connect: async () => connectLocally() });
  const writers = { stdout: new LineWriter(log, 'stdout'), stderr: new LineWriter(log, 'stderr') };
  try {
    const session = await link.session(false, signal);
    const running = session.run({
      script: commandScript({ command }),
      job: true,
      onOutput: (stream, bytes) => writers[stream].write(bytes),
    });
    const { code } = await abortable(running, signal);
    if (code !== 0) throw new FleetError(`exit code ${code}`);
  } finally {
    await link.stop();
    link.close();
    writers.stdout.end();
    writers.stderr.end();
  }
}
