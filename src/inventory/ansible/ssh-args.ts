import { splitTexts } from './words.js';

/** Options that decide which machine is reached. */
const ROUTING = /^(-[FpP]|proxycommand|hostname|port)$/i;

/** Finds the bastion in ssh's arguments. Undefined, with a note, if they route the connection in another way. */
export function readSshArgs(text: string, note: (message: string) => void): { jump?: string } | undefined {
  const words = splitTexts(text);
  const route: { jump?: string } = {};
  for (const [name, value] of words ? optionsIn(words) : []) {
    const jump = /^(-J|proxyjump)$/i.test(name) ? value : /^proxycommand$/i.test(name) ? bastionOf(value) : undefined;
    if (jump) route.jump ??= jump;
    else if (!ROUTING.test(name)) note(`ssh's ${name} is ignored (set it in ssh_config) on`);
    else {
      note(`left out, since fleet cannot follow ${name} in ansible_ssh_*args (move it to ssh_config)`);
      return undefined;
    }
  }
  if (!words) note('left out, since a quote in ansible_ssh_*args is not closed');
  return words && route;
}

/** `-o Name=value`, `-oName value` and `-J value`, as pairs. */
function optionsIn(words: string[]): [name: string, value: string][] {
  return words.flatMap((typed, i): [string, string][] => {
    if (!typed.startsWith('-')) return [];
    // Switches may be joined to an option, as in -AJ.
    const word = typed.replace(/^-[46AaCfGgKkMNnqsTtVvXxYy]+(?=.)/, '-');
    const value = word.slice(2) || (words[i + 1] ?? '');
    if (!word.startsWith('-o')) return [[word.slice(0, 2), value]];
    const [, name = '-o', setting = ''] = /^\s*(\w+)[\s=]+(.*)$/s.exec(value) ?? [];
    return [[name, setting]];
  });
}

/** The bastion of the usual `ssh -W %h:%p [-q] [-p PORT] user@bastion`. */
function bastionOf(command: string): string | undefined {
  const rest = /^ssh (.*)$/.exec((splitTexts(command) ?? []).join(' '))?.[1] ?? '';
  const port = /(?:^| )-p ?(\d+)/.exec(rest);
  const others = rest
    .replace(port?.[0] ?? '', '')
    .replace(/-W (%h|\[%h\]):%p/, '-W')
    .split(' ')
    .filter((word) => word && word !== '-q');
  const bastion = others.find((word) => !word.startsWith('-'));
  if (others.length !== 2 || !others.includes('-W') || !bastion) return undefined;
  return port ? `${bastion}:${port[1]}` : bastion;
}
