import { codeOf, FleetError } from '../support/errors.js';
import { flushOutput, printError } from './output.js';
import { parseCommandLine } from './parse.js';

/** The CLI's entry point, and the one place where an error is printed and the process ends. */
export async function main(argv: string[]): Promise<never> {
  // A closed pipe or terminal must not end a run halfway.
  for (const stream of [process.stdout, process.stderr]) {
    stream.on('error', (error) => {
      if (codeOf(error) !== 'EPIPE' && codeOf(error) !== 'EIO') process.exitCode = 1;
    });
  }
  let status: number;
  try {
    status = await parseCommandLine(argv)();
  } catch (error) {
    printError(error instanceof FleetError ? error.message : `fleet itself failed. ${(error as Error).stack ?? error}`);
    status = error instanceof FleetError ? 2 : 1;
  }
  await flushOutput();
  // Users' code may have left timers or sockets open.
  process.exit(status || process.exitCode);
}
