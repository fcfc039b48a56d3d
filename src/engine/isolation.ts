// Scenarios share one process. This keeps what one does to the process within its own build.
import { currentScope } from '../scenario/scope.js';
import { FleetError } from '../support/errors.js';

interface Outsider {
  /** Whether an error from outside any scenario is another program's. */
  guest?(): boolean;
  mask(text: string): string;
  /** An error that belongs to no running build. */
  stray(error: unknown): void;
}

const runs = new Set<Outsider>();
let restore: (() => void) | undefined;

/** Until the returned function is called: a scenario's prints go to its log, and its stray errors fail its build alone. */
export function isolateBuilds(run: Outsider): () => void {
  runs.add(run);
  restore ??= install();
  return () => {
    runs.delete(run);
    if (runs.size > 0) return;
    restore?.();
    restore = undefined;
  };
}

function install(): () => void {
  const { exit } = process;
  const undo = [process.stdout, process.stderr].map(divert);
  process.exit = (code) => {
    if (!currentScope()) return exit(code);
    throw new FleetError('process.exit() would end the builds of all hosts', { remedy: 'Return, or throw an error.' });
  };
  process.on('unhandledRejection', onRejection).on('uncaughtException', onException);
  return () => {
    for (const step of undo) step();
    process.exit = exit;
    process.off('unhandledRejection', onRejection).off('uncaughtException', onException);
  };
}

const onRejection = (error: unknown): void => onStray(error, 'unhandledRejection');
const onException = (error: unknown): void => onStray(error, 'uncaughtException');

function onStray(error: unknown, event: string): void {
  const [scope, run] = [currentScope(), [...runs].at(-1)];
  if (scope?.fail(error)) return;
  if (scope || !run?.guest?.()) run?.stray(error);
  else if (process.listenerCount(event) === 1) {
    // The program has no listener of its own for it, so it gets what Node would have done.
    if (process.listenerCount('uncaughtException') === 1) restore?.();
    process.nextTick(() => {
      throw error;
    });
  }
}

function divert(stream: NodeJS.WriteStream): () => void {
  const { write } = stream;
  stream.write = (chunk: string | Uint8Array, ...rest: unknown[]): boolean => {
    const scope = currentScope();
    if (!scope) {
      const masked = typeof chunk === 'string' ? [...runs].reduce((text, run) => run.mask(text), chunk) : chunk;
      return Reflect.apply(write, stream, [masked, ...rest]);
    }
    scope.build.log.print(Buffer.from(chunk as Uint8Array));
    const done = rest.at(-1);
    if (typeof done === 'function') process.nextTick(done);
    return true;
  };
  return () => {
    stream.write = write;
  };
}
