import { basename } from 'node:path';
import { FleetError } from '../../support/errors.js';
import { didYouMean } from '../../support/suggest.js';
import { type Command, command } from '../command.js';
import { hidden, switchFlag } from '../flags.js';
import { print } from '../output.js';

const SHELLS = ['bash', 'zsh'] as const;

/** `table` is a function because the table of commands holds this one. */
export function completion(table: () => Command[]): Command {
  return command({
    usage: 'completion [shell]',
    describe: 'Print the script that gives a shell tab completion',
    positionals: { shell: 'bash or zsh (default: by $SHELL)' },
    flags: { query: hidden(switchFlag('For the script: list what may complete the words after --')) },
    choices: { shell: SHELLS },
    rest: true,
    examples: [
      ['eval "$(fleet completion bash)"', 'In ~/.bashrc'],
      ['eval "$(fleet completion zsh)"', 'In ~/.zshrc, after compinit'],
    ],
    async run({ query }, { shell = basename(process.env.SHELL ?? '') }, rest) {
      const { answer, scripts } = await import('../completion/answer.js');
      const known = SHELLS.find((name) => name === shell);
      if (!query && !known) {
        throw new FleetError(shell ? `there is no completion for "${shell}"` : 'no shell was named', {
          remedy: didYouMean(shell, SHELLS) ?? 'Use `fleet completion bash` or `fleet completion zsh`.',
        });
      }
      print(known && !query ? scripts[known].trimEnd() : answer(table(), rest));
      return 0;
    },
  });
}
