import type { Options } from 'yargs';
import type { Parsed } from './flags.js';

export type Words = Record<string, string | undefined>;

/** What `--help` and the parser need. A command imports the code that does its work only when it runs. */
export interface Command<Flags extends Record<string, Options> = Record<string, Options>> {
  /** In yargs' notation, such as `show [run]`. */
  usage: string;
  describe: string;
  positionals?: Record<string, string>;
  flags: Flags;
  /** By the name of a flag or positional, the values that a shell offers for it. */
  choices?: Record<string, readonly string[]>;
  /** As `run` is of `fleet task run`. */
  subcommands?: Command[];
  /** Whether words may follow `--`. Text says what to do instead. */
  rest?: true | { instead: string };
  examples: [command: string, meaning: string][];
  /** Resolves to the exit status. `words` holds the positionals; `rest`, what followed `--`. */
  run(args: Parsed<Flags>, words: Words, rest: string[]): Promise<number>;
}

export function command<Flags extends Record<string, Options>>(definition: Command<Flags>): Command {
  return definition as unknown as Command;
}

export function nameOf({ usage }: Command): string {
  return usage.split(' ')[0] ?? '';
}

/** With those that the parser adds. `undefined` stands for fleet itself. */
export function flagsOf(command: Command | undefined): Record<string, Options> {
  return {
    ...command?.flags,
    help: { type: 'boolean', alias: 'h', describe: 'Show help' },
    version: { type: 'boolean', describe: 'Show version number' },
  };
}
