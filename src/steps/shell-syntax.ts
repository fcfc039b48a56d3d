// No shell reads a step's path, so its variables, commands and wildcards would become part of a name.
import { FleetError } from '../support/errors.js';
import { sh } from '../support/quote.js';
import { StepFailure } from './failure.js';
import type { StepContext } from './step.js';

/** What only a shell would understand in one name of a path. A `$` or a `*` alone is also in real names. */
const SHELL_SYNTAX = [
  /\$\{\w[^}]*\}/,
  /^\$[A-Za-z_]\w*$/,
  /(?<![A-Za-z\d])\$[A-Z_][A-Z\d_]+\b/,
  // Any other command may be text that must stay text, such as the name of an uploaded file, and gets a warning.
  /(\$\(|`)(arch|basename|cat|date|dirname|echo|git|hostname|id|logname|ls|lsb_release|pwd|readlink|uname|which|whoami)[ )`]/,
  /\{[^{},]*(,|\d\.\.\d)[^{}]*\}/,
  /^[\w.?-]+\*[\w.*?-]*$/,
];
/** Such as the file of a wildcard certificate, which lies among others that it would match. */
const WILDCARD_HOST = /^\*(\.[\w-]+\.[\w.-]+)?$/;
const LITERAL_REMEDY = 'If the name really is written so, put ./ before it.';

export function refuseShellSyntax(what: string, path: string): void {
  const isSyntax = (name: string, index: number): boolean =>
    (index === 0 && /^(~|\$\w)/.test(name)) || SHELL_SYNTAX.some((pattern) => pattern.test(name));
  const name = namesOf(path).find(isSyntax);
  if (name === undefined) return;
  throw new FleetError(`${what} has ${name} in it, which only a shell would understand`, {
    remedy: `Write the path out: a relative one starts in the login's folder. ${LITERAL_REMEDY}`,
  });
}

/** For a path from `hostPath` at which nothing is: warns of a name that may be meant for a shell, and refuses a pattern. */
export async function checkMissingPath(context: StepContext, path: string, { removing = false } = {}): Promise<void> {
  const names = namesOf(path.replace(/^\.\//, '')).filter((name) => /[*$`]|\{\{/.test(name));
  const name = names.at(-1);
  if (name === undefined) return;
  const mayBePattern = names.some((one) => one.includes('*') && (removing || !WILDCARD_HOST.test(one)));
  if (mayBePattern && (await matchesAnything(context, path))) {
    throw new StepFailure(`${path} is a pattern, which only a shell would understand`, {
      remedy: `Name each file, or use host.exec(). ${LITERAL_REMEDY}`,
      untouched: true,
    });
  }
  context.warn(`no shell reads a path, so ${name} is taken as a name just as it is\n${LITERAL_REMEDY}`);
}

async function matchesAnything(context: StepContext, path: string): Promise<boolean> {
  const { code } = await context.inspect(sh`IFS= path=${path} real=${path}
    while [ -n "$real" ] && [ ! -e "$real" ]; do real=\${real%/*}; done
    pattern=\${path#"$real"}
    set -- "$real"$pattern
    [ -e "$1" ] || [ -L "$1" ]`);
  return code === 0;
}

/** Without those that follow `./`. */
function namesOf(path: string): string[] {
  return path.split('/').filter((_, index, names) => names[index - 1] !== '.');
}
