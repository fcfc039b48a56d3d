// Says what is wrong with a command line, and what was probably meant.
import { FleetError } from '../support/errors.js';
import { didYouMean } from '../support/suggest.js';
import { type Command, flagsOf, nameOf } from './command.js';

/** Ansible's flags. By spelling alone, --check would be taken for --lock. */
const SYNONYMS: Record<string, string> = {
  '--check': '--dry-run',
  '-C': '--dry-run',
  '--diff': '--dry-run',
  '--forks': '--parallel',
  '--become': '--sudo',
  '-b': '--sudo',
  '-K': '--ask-sudo-password',
  '--inventory': '--hosts',
  '-i': '--hosts',
  '-l': '--limit',
  '-u': '--user',
  '--private-key': '--identity',
  '--extra-vars': '--config',
  '-e': '--config',
};

/** The commands that `argv` starts with, such as `task` and its `run`. */
function pathOf(commands: Command[], argv: string[]): Command[] {
  const found = commands.find((one) => nameOf(one) === argv[0]);
  return found ? [found, ...pathOf(found.subcommands ?? [], argv.slice(1))] : [];
}

function seeHelp(path: Command[]): string {
  return `See \`${['fleet', ...path.map(nameOf)].join(' ')} --help\`.`;
}

export function unknownCommand(commands: Command[], argv: string[]): FleetError | undefined {
  const path = pathOf(commands, argv);
  const choices = path.length > 0 ? path.at(-1)?.subcommands : commands;
  const next = argv[path.length] ?? '-';
  if (!choices || next.startsWith('-') || next === 'help') return undefined;
  const remedy = didYouMean(next, choices.map(nameOf)) ?? seeHelp(path);
  return new FleetError(`unknown command "${next}"`, { remedy });
}

/** The parser would take `--dry-run=yes` for false, and `--no-tags` for a list that holds false. */
export function misusedFlag(commands: Command[], argv: string[]): FleetError | undefined {
  // Those of every command, since a flag may come before the command's name.
  const flags = commands
    .flatMap((one) => [one, ...(one.subcommands ?? [])])
    .flatMap((one) => Object.entries(one.flags));
  const is = (type: string, typed = ''): boolean =>
    flags.some(([name, flag]) => flag.type === type && (typed === name || typed === flag.alias));
  for (const word of beforeDashes(argv)) {
    const [, negated, name, value] = /^--?(no-)?([\w-]+)(?:=(.*))?$/s.exec(word) ?? [];
    if (negated && is('string', name))
      return new FleetError(`unknown flag --no-${name}`, { remedy: `Leave --${name} out.` });
    if (is('boolean', name) && value !== undefined && (negated || !/^(true|false)$/.test(value)))
      return new FleetError(`takes no value such as "${value}"`, {
        place: `--${name}`,
        remedy: `Use --${name} or --no-${name}.`,
      });
  }
  return undefined;
}

function beforeDashes(argv: string[]): string[] {
  return argv.slice(0, argv.includes('--') ? argv.indexOf('--') : undefined);
}

/** `error` is the parser's. It tells of a missing argument first, even when a misspelt flag has swallowed it. */
export function explain(error: Error, commands: Command[], argv: string[]): FleetError {
  const path = pathOf(commands, argv);
  const flagError = unknownFlag(path, argv);
  if (flagError) return flagError;
  const unknown = /^Unknown arguments?: ([^,]*)/.exec(error.message)?.[1];
  if (unknown !== undefined) return new FleetError(`unexpected argument "${unknown}"`, { remedy: seeHelp(path) });
  const needed = /<(.+?)>/.exec(path.at(-1)?.usage ?? '')?.[0];
  if (needed && error.message.startsWith('Not enough non-option')) {
    return new FleetError(`${needed} is missing`, { remedy: `Example: ${path.at(-1)?.examples[0]?.[0]}` });
  }
  return new FleetError(error.message, { remedy: error.message.includes('\n') ? '' : seeHelp(path) });
}

function unknownFlag(path: Command[], argv: string[]): FleetError | undefined {
  const flags = Object.entries(flagsOf(path.at(-1)));
  const known = flags.flatMap(([name, { alias }]) => [`--${name}`, `--no-${name}`, ...(alias ? [`-${alias}`] : [])]);
  const typed = beforeDashes(argv)
    .map((word) => word.replace(/=.*|(?<=^-[a-z])\d+$/s, ''))
    .find((word) => /^--?[^\d\s.-]/.test(word) && !known.includes(word));
  if (typed === undefined) return undefined;
  const negated = typed.startsWith('--no-');
  const shown = flags.flatMap(([name, { hidden, type }]) => {
    if (hidden) return [];
    return negated && type === 'boolean' ? [`--no-${name}`] : [`--${name}`];
  });
  return new FleetError(`unknown flag ${typed}`, {
    remedy: didYouMean(SYNONYMS[typed] ?? typed, shown) ?? seeHelp(path),
  });
}
