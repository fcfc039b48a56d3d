import type { Options } from 'yargs';
import type { Parsed } from './flags.js';

/** What `--help` and the parser need. A command imports the code that does its work only when it runs. */
export interface Command<Flags extends Record<string, Options> = Record<string, Options>> {
  /** In yargs' notation, such as `show [run]`. */
  usage: string;
  describe: string;
  positionals?: Record<string, string>;
  flags: Flags;
  /** As `run` is of `fleet task run`. */
  subcommands?: Command[];
  examples: [command: string, meaning: string][];
  /** Resolves to the exit status. `words` holds the positionals; `rest`, what followed `--`. */
  run(args: Parsed<Flags>, words: Record<string, string | undefined>, rest: string[]): Promise<number>;
}

export function command<Flags extends Record<string, Options>>(definition: Command<Flags>): Command {
  return definition as unknown as Command;
}
