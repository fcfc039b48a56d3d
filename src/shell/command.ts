import { printBytes, quote, quoteAll } from '../support/quote.js';

export interface Command {
  /** Shell text, or a program and its arguments. */
  command: string | readonly string[];
  cwd?: string;
  env?: Record<string, string | number>;
  /** Switching to a user needs a root session. */
  user?: string;
  /** A Bourne-style shell, in place of `sh`. */
  shell?: string;
  stdin?: Buffer;
}

/** The job that runs a command. Its text, environment and input travel on stdin, never as a process's arguments. */
export function commandScript({ command, cwd, env = {}, user, shell, stdin }: Command): string {
  const run = typeof command === 'string' ? `eval ${quote(` ${command}`)}` : `exec ${quoteAll(command)}`;
  const script = [
    ...Object.entries(env).map(([name, value]) => `export ${quote(`${name}=${value}`)}`),
    // Another user may not be allowed into the login's directory.
    ...(user === undefined || cwd?.startsWith('/') ? [] : ['cd 2>/dev/null || cd /']),
    ...(cwd === undefined ? [] : [`CDPATH= cd -- ${quote(cwd)} || exit 126`]),
    stdin ? `${printBytes(stdin)} 2>/dev/null | ${run}` : `exec </dev/null; ${run}`,
  ].join('\n');
  if (user === undefined && shell === undefined) return script;
  const text = `printf %s ${quote(`{ ${script}\n}\n`)}`;
  const program = quote(shell ?? 'sh');
  if (user === undefined) return `${text} | ${program}`;
  return `${text} | if command -v runuser >/dev/null; then runuser -u ${quote(user)} -- ${program}
    else su -s /bin/sh ${quote(user)} -c ${quote(`exec ${program}`)}; fi`;
}
