import { compact, quote } from '../../support/quote.js';
import type { Inputs } from '../inputs.js';
import { flatten } from '../settings.js';
import helpers from './helpers.sh';

const HELPERS = compact(helpers);

/** The file that a shell script starts with. Values are looked up by the shell itself, so they reach no other process. */
export function shellHelpers({ config, vars, state, last, sparrow }: Inputs, extension: string): string {
  const rows = last.captures.map((groups) => groups.join('\t'));
  return [
    lookup('config', flatten(config, sparrow)),
    lookup('task_var', flatten(vars, sparrow)),
    lookup('get_state', flatten(state, sparrow)),
    `matched() { ${print(last.matched)}; }`,
    `captures() { ${print(rows)}; }`,
    `capture() { ${print(rows.slice(0, 1))}; }`,
    `fleet_common=common${extension}`,
    HELPERS,
  ].join('\n');
}

function lookup(name: string, texts: Map<string, string>): string {
  const cases = [...texts].map(([path, text]) => `${word(path)}) ${print([text])} ;;\n`);
  return `${name}() { case \${1-} in\n${cases.join('')}*) ;; esac; }`;
}

function print(lines: string[]): string {
  return lines.length === 0 ? ':' : `printf '%s\\n' ${word(lines.join('\n'))}`;
}

/** A shell cannot hold NUL, which output and state may. */
export function word(text: string): string {
  return quote(text.replaceAll('\0', ''));
}
