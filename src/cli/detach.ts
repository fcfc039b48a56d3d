// --detach: the same command line runs in a process of its own, which reports back until its run is in the store.
import { spawn } from 'node:child_process';
import { closeSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { createOutput, outputFileOf } from '../store/home.js';
import { terminalAsker } from './ask.js';
import { print, printJson } from './output.js';

const MARK = 'FLEET_DETACHED_CHILD';

type Message = { ask: string } | { started: { id: string } };

/** Set in the background process. */
interface Starter {
  ask: ((prompt: string) => Promise<string>) | undefined;
  started(document: { id: string }): Promise<void>;
}

export function starter(): Starter | undefined {
  const mark = process.env[MARK];
  delete process.env[MARK];
  if (!mark || !process.send) return undefined;
  // Until the run is in the store, Ctrl-C on the starter means that it should not begin.
  const giveUp = (): never => process.exit(130);
  process.on('disconnect', giveUp);
  const exchange = (message: Message): Promise<string> =>
    new Promise((resolve) => {
      process.once('message', (answer) => resolve(String(answer)));
      process.send?.(message);
    });
  return {
    ask: mark === 'terminal' ? (prompt) => exchange({ ask: prompt }) : undefined,
    async started(document) {
      process.off('disconnect', giveUp);
      await new Promise((sent) => process.send?.({ started: document } satisfies Message, sent));
    },
  };
}

/** Resolves to the exit status: 0 once the run has begun. */
export async function detach(json: boolean): Promise<number> {
  const file = outputFileOf(`starting-${process.pid}`);
  const output = createOutput(file);
  const ask = terminalAsker();
  const child = spawn(process.execPath, [...process.execArgv, ...process.argv.slice(1)], {
    detached: true,
    stdio: [process.stdin.isTTY ? 'ignore' : 'inherit', output, output, 'ipc'],
    env: { ...process.env, [MARK]: ask ? 'terminal' : 'none' },
  });
  closeSync(output);
  const ending = await new Promise<{ id: string } | number>((resolve, reject) => {
    child.on('error', reject).on('close', (code) => resolve(code ?? 1));
    child.on('message', (message: Message) => {
      if ('started' in message) resolve(message.started);
      else ask?.(message.ask).then((answer) => child.send(answer), reject);
    });
  });
  process.stderr.write(readFileSync(file));
  if (typeof ending === 'number') {
    rmSync(file);
    return ending;
  }
  renameSync(file, outputFileOf(ending.id));
  if (json) printJson(ending);
  else print(ending.id);
  return 0;
}
