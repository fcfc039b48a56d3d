// The shells' scripts ask fleet at every Tab, so they need no renewing after an upgrade.
import type { Options } from 'yargs';
import { type Command, flagsOf, nameOf } from '../command.js';
import bash from './bash.sh';

// Here, not in a file of its own, because shellcheck cannot read zsh.
const zsh = `#compdef fleet
# fleet's completion for zsh. In ~/.zshrc, after compinit: eval "$(fleet completion zsh)"
_fleet() {
  local -a lines offers
  local program=\${(Q)words[1]}
  lines=("\${(@f)$("\${program/#\\~\\//$HOME/}" completion --query -- "\${(@Q)words[2,CURRENT-1]}" "$PREFIX" 2>/dev/null)}")
  compset -P 1 '--[^=]#='
  if [[ $lines[1] == words ]]; then
    offers=("\${(@)lines[2,-1]/ /:}")
    _describe fleet offers
  else
    _files
  fi
}
# As a file on $fpath, this is the body of the function itself.
if [[ $funcstack[1] == _fleet ]]; then _fleet "$@"; else compdef _fleet fleet; fi
`;

export const scripts = { bash, zsh };

/** The values of the flags that several commands share. */
const SHARED_CHOICES: Record<string, readonly string[]> = {
  'host-keys': ['strict', 'accept-new', 'off'],
  ssh: ['ssh2', 'openssh'],
};

type Offer = [word: string, meaning?: string];

/**
 * `typed` is what follows `fleet`, up to the word under the cursor.
 * The answer is the line `files`, or the line `words` and then a line for each word, with its meaning after a space.
 */
export function answer(commands: Command[], typed: string[]): string {
  const before = withValuesApart(typed);
  const current = before.pop() ?? '';
  const offers = offersAfter(commands, before, current);
  if (!offers) return 'files';
  return ['words', ...offers.filter(([word]) => word.startsWith(current)).map((offer) => offer.join(' '))].join('\n');
}

function offersAfter(commands: Command[], before: string[], current: string): Offer[] | undefined {
  let command: Command | undefined;
  let below: Command[] | undefined = commands;
  let awaited: string | undefined;
  let position = 0;
  for (const word of before) {
    if (word === '--') return undefined;
    if (awaited) awaited = undefined;
    else if (/^-./.test(word)) awaited = flagWithValue(word, flagsOf(command));
    else if (below) {
      command = below.find((one) => nameOf(one) === word);
      if (!command) return [];
      below = command.subcommands;
    } else position++;
  }
  const choicesOf = (name = '') => (command?.choices?.[name] ?? SHARED_CHOICES[name])?.map((word): Offer => [word]);
  if (awaited) return choicesOf(awaited);
  if (current.startsWith('-')) return flagOffers(flagsOf(command), current);
  if (below) return below.map((one) => [nameOf(one), one.describe]);
  return choicesOf(Object.keys(command?.positionals ?? {})[position]);
}

function flagWithValue(word: string, flags: Record<string, Options>): string | undefined {
  const found = Object.entries(flags).find(([name, { alias }]) => word === `--${name}` || word === `-${alias}`);
  return found?.[1].type === 'boolean' ? undefined : found?.[0];
}

function flagOffers(flags: Record<string, Options>, current: string): Offer[] {
  return Object.entries(flags).flatMap(([name, { hidden, describe }]): Offer[] => {
    if (hidden) return [];
    // The one switch that is worth turning off: `retry` and `resume` remember it.
    const negated = name === 'sudo' && current.startsWith('--n');
    return [negated ? ['--no-sudo', 'Run steps as the user who logs in'] : [`--${name}`, describe]];
  });
}

/** `--flag=value` is one word in zsh, and in bash three, or two until the value is begun. */
function withValuesApart(words: string[]): string[] {
  return words.flatMap((word, index) => {
    if (word === '=' && words[index - 1]?.startsWith('--')) return index === words.length - 1 ? [''] : [];
    return /^(--[^=]+)=(.*)$/s.exec(word)?.slice(1) ?? [word];
  });
}
