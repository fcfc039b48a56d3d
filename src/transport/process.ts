import { spawn } from 'node:child_process';
import type { Pipe } from './types.js';

/** How long output may trail a process's exit. A daemon that it left behind can hold the streams for ever. */
const DRAIN_MS = 200;

/** A pipe to a program on the controller. It gets its own session, so that Ctrl-C reaches fleet alone. */
export function pipeToProcess(program: string, args: string[], env: NodeJS.ProcessEnv): Pipe {
  const child = spawn(program, args, { detached: true, env });
  const { stdin, stdout, stderr } = child;
  for (const stream of [stdin, stdout, stderr]) stream.on('error', () => {});
  const ended: Pipe['ended'] = new Promise((resolve) => {
    const end = (code: number | null, signal: string | null): void =>
      resolve(code === null ? { lost: `${program} was ended by ${signal}` } : { code });
    child.on('error', (error) => resolve({ lost: error.message }));
    child.on('close', end);
    child.on('exit', (code, signal) => setTimeout(end, DRAIN_MS, code, signal).unref());
  });
  return {
    stdin,
    stdout,
    stderr,
    ended,
    close() {
      for (const stream of [stdin, stdout, stderr]) stream.destroy();
      child.unref();
    },
  };
}
