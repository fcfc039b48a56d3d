import { writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { quote } from '../../../support/quote.js';

const CLIENT = `
const socket = require('node:net').connect(process.argv[1]).end(process.argv[2]);
process.exitCode = 1;
socket.on('error', () => {}).on('data', () => (process.exitCode = 0)).pipe(process.stdout);`;

/**
 * Lets ssh put its questions to fleet. Answers travel over a socket in the private `folder`, so they are in no file,
 * command line or environment. With no answer to give, `refuse` is called while ssh waits, since it would otherwise
 * send an empty password.
 */
export function serveAskpass(
  folder: string,
  answer: (question: string) => Promise<string | undefined>,
  refuse: () => void,
): { program: string; close(): void } {
  const program = join(folder, 'askpass');
  const path = join(folder, 'ask');
  const command = [process.execPath, '-e', CLIENT, '--', path].map(quote).join(' ');
  // A notice, such as "touch your key", wants no answer.
  writeFileSync(program, `#!/bin/sh\n[ "$SSH_ASKPASS_PROMPT" = none ] || exec ${command} "$1"\n`, { mode: 0o700 });
  const server = createServer({ allowHalfOpen: true }, (socket) => {
    let question = '';
    socket.setEncoding('utf8').on('error', () => {});
    socket.on('data', (text) => (question += text));
    socket.on('end', async () => {
      const text = await answer(question).catch(() => undefined);
      if (text === undefined) refuse();
      else socket.end(`${text}\n`);
    });
  });
  server.on('error', refuse).listen(path);
  return { program, close: () => server.close() };
}
