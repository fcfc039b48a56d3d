import { closeSync, openSync, writeSync } from 'node:fs';
import { ReadStream } from 'node:tty';
import { safeLine } from '../report/terminal.js';
import { FleetError } from '../support/errors.js';

/** Asks for hidden answers on the terminal, one at a time, whatever stdin is. Undefined when there is no terminal. */
export function terminalAsker(): ((prompt: string) => Promise<string>) | undefined {
  try {
    closeSync(openSync('/dev/tty', 'r+'));
  } catch {
    return undefined;
  }
  let last: Promise<unknown> = Promise.resolve();
  return (prompt) => {
    const answer = last.then(() => askHidden(prompt));
    last = answer.catch(() => {});
    return answer;
  };
}

async function askHidden(prompt: string): Promise<string> {
  const output = openSync('/dev/tty', 'w');
  const input = new ReadStream(openSync('/dev/tty', 'r')).setRawMode(true).setEncoding('utf8');
  writeSync(output, safeLine(prompt));
  let answer: string[] = [];
  let key = '';
  try {
    for await (const keys of input.iterator({ destroyOnReturn: false })) {
      for (key of keys as string) {
        if (key === '\r' || key === '\n') return answer.join('');
        if (key === '\x03' || key === '\x04') throw new FleetError('no answer was given');
        if (key === '\x7f' || key === '\b') answer.pop();
        else if (key === '\x15') answer = [];
        else answer.push(key);
      }
    }
    throw new FleetError('no answer was given');
  } finally {
    input.setRawMode(false).destroy();
    writeSync(output, '\n');
    closeSync(output);
    // A raw terminal sends no signal of its own.
    if (key === '\x03') process.kill(process.pid, 'SIGINT');
  }
}
