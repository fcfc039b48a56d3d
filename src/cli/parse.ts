import yargs, { type Argv } from 'yargs';
import manifest from '../../package.json' with { type: 'json' };
import { FleetError } from '../support/errors.js';
import { didYouMean } from '../support/suggest.js';
import type { Command } from './command.js';
import { commands } from './commands/index.js';
import { print } from './output.js';

/** Checks the command line, and returns what it asks for. */
export function parseCommandLine(argv: string[]): () => Promise<number> {
  let action: (() => Promise<number>) | undefined;
  const parser = yargs()
    .scriptName('fleet')
    .usage('fleet <command>')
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
    .wrap(Math.min(120, process.stdout.columns || 100));
  const add = (parent: Argv, command: Command): Argv =>
    parent.command(
      command.usage,
      command.describe,
      (builder) => (command.subcommands ?? []).reduce(add, describe(builder, command)),
      (args) => {
        const rest = ((args['--'] ?? []) as unknown[]).map(String);
        action = () => command.run(args, args as Record<string, string | undefined>, rest);
      },
    );
  for (const command of commands) add(parser, command);
  let help = '';
  parser.parseSync(argv.length > 0 ? argv : ['--help'], {}, (error: Error | undefined, _: unknown, output: string) => {
    if (error) throw explain(error, argv);
    help = output;
  });
  if (action) return action;
  if (!help) throw new FleetError('no command was given', { remedy: 'See `fleet --help`.' });
  return async () => {
    print(help);
    return 0;
  };
}

function describe(builder: Argv, command: Command): Argv {
  for (const [name, text] of Object.entries(command.positionals ?? {})) {
    builder.positional(name, { type: 'string', describe: text });
  }
  return builder.options(command.flags).example(command.examples);
}

function explain(error: Error, argv: string[]): FleetError {
  const nameOf = (command: Command): string => command.usage.split(' ')[0] ?? '';
  const path: Command[] = [];
  for (const word of argv) {
    const found = (path.length === 0 ? commands : path.at(-1)?.subcommands)?.find((one) => nameOf(one) === word);
    if (!found) break;
    path.push(found);
  }
  const [command, next = '-'] = [path.at(-1), argv[path.length]];
  const choices = command ? command.subcommands : commands;
  const seeHelp = `See \`${['fleet', ...path.map(nameOf)].join(' ')} --help\`.`;
  const unknown = /^Unknown arguments?: ([^,]*)/.exec(error.message)?.[1];
  if (unknown === undefined)
    return new FleetError(error.message, { remedy: error.message.includes('\n') ? '' : seeHelp });
  if (choices && !next.startsWith('-')) {
    return new FleetError(`unknown command "${next}"`, { remedy: didYouMean(next, choices.map(nameOf)) ?? seeHelp });
  }
  if (argv.includes(unknown)) return new FleetError(`unexpected argument "${unknown}"`, { remedy: seeHelp });
  const flags = Object.entries(command?.flags ?? {}).flatMap(([name, flag]) => (flag.hidden ? [] : `--${name}`));
  const typed = `${unknown.length === 1 ? '-' : '--'}${unknown}`;
  return new FleetError(`unknown flag ${typed}`, { remedy: didYouMean(typed, flags) ?? seeHelp });
}
