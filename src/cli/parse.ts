import yargs, { type Argv } from 'yargs';
import manifest from '../../package.json' with { type: 'json' };
import { FleetError } from '../support/errors.js';
import type { Command, Words } from './command.js';
import { commands } from './commands/index.js';
import { explain, misusedFlag, unknownCommand } from './mistakes.js';
import { print } from './output.js';

/** Checks the command line, and returns what it asks for. */
export function parseCommandLine(given: string[]): () => Promise<number> {
  const argv = given.length === 0 || given[0] === 'help' ? [...given.slice(1), '--help'] : given;
  // Before the parser, which would answer `fleet rnu --help` with the list of commands.
  const mistake = unknownCommand(commands, argv) ?? misusedFlag(commands, argv);
  if (mistake) throw mistake;
  let action: (() => Promise<number>) | undefined;
  const parser = yargs()
    .scriptName('fleet')
    .usage('fleet <command>')
    .example([
      ['fleet init', 'Write a starter project here'],
      ['fleet run --hosts hosts.ts --tags web,prod', 'Run fleetfile.ts on the hosts with both tags'],
      ['fleet run --help', "See a command's flags and examples"],
    ])
    .version(manifest.version)
    .alias('h', 'help')
    .detectLocale(false)
    .parserConfiguration({
      'camel-case-expansion': false,
      'dot-notation': false,
      'parse-numbers': false,
      'parse-positional-numbers': false,
      'populate--': true,
    })
    .strict()
    .showHelpOnFail(false)
    .wrap(Math.min(120, process.stdout.columns || 100));
  const add = (parent: Argv, command: Command): Argv =>
    parent.command(
      command.usage,
      command.describe,
      (builder) => (command.subcommands ?? []).reduce(add, describe(builder, command)),
      (args) => {
        const rest = ((args['--'] ?? []) as unknown[]).map(String);
        action = () => command.run(args, wordsOf(command, args, argv, rest), rest);
      },
    );
  for (const command of commands) add(parser, command);
  let help = '';
  parser.parseSync(argv, {}, (error: Error | undefined, _: unknown, output: string) => {
    if (error) throw explain(error, commands, argv);
    help = output;
  });
  if (action) return action;
  if (!help) throw new FleetError('no command was given', { remedy: 'See `fleet --help`.' });
  return async () => {
    print(help);
    return 0;
  };
}

/** A word that was passed over, or an empty one, would leave a command to act on its default, such as the latest run. */
function wordsOf(command: Command, args: Record<string, unknown>, argv: string[], rest: string[]): Words {
  if (rest.length > 0 && command.rest !== true) {
    throw new FleetError(`unexpected "${rest[0]}" after --`, { remedy: command.rest?.instead ?? 'Leave the -- out.' });
  }
  const words: Words = {};
  for (const name of Object.keys(command.positionals ?? {})) {
    if (args[name] === '' && argv.includes(''))
      throw new FleetError(`<${name}> is empty`, { remedy: 'Is a shell variable unset?' });
    // yargs turns a lone - into an empty word.
    words[name] = args[name] === '' ? '-' : (args[name] as string | undefined);
  }
  return words;
}

function describe(builder: Argv, command: Command): Argv {
  for (const [name, text] of Object.entries(command.positionals ?? {})) {
    builder.positional(name, { type: 'string', describe: text });
  }
  return builder.options(command.flags).example(command.examples);
}
