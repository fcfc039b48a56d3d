import { pipeToProcess } from './process.js';
import type { Connection, Pipe } from './types.js';

/** Fleet's own passwords are not for the commands that it runs. */
const PRIVATE = [
  'FLEET_SUDO_PASSWORD',
  'FLEET_SSH_PASSWORD',
  'FLEET_TOKEN',
  'FLEET_DATABASE_URL',
  'FLEET_AGE_KEY',
  'FLEET_AGE_PASSPHRASE',
];

export function connectLocally(): Connection {
  const pipes: Pipe[] = [];
  const env = publicEnvironment();
  return {
    async open(script) {
      const pipe = pipeToProcess('sh', ['-c', script], env);
      pipes.push(pipe);
      return pipe;
    },
    close() {
      for (const pipe of pipes) pipe.close();
    },
  };
}

export function publicEnvironment(): NodeJS.ProcessEnv {
  return Object.fromEntries(Object.entries(process.env).filter(([name]) => isPublic(name)));
}

export function isPublic(variable: string): boolean {
  return !PRIVATE.includes(variable);
}
