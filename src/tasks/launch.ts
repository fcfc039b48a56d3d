// The shell text that starts one script of a task. It travels on stdin; only paths become a process's arguments.
import { posix } from 'node:path';
import { printBytes, quote, sh } from '../support/quote.js';
import type { Script } from './folder.js';
import perlHelpers from './helpers/helpers.pm';
import pythonHelpers from './helpers/helpers.py';
import rubyHelpers from './helpers/helpers.rb';
import { shellHelpers, word } from './helpers/shell.js';
import type { Inputs } from './inputs.js';
import { LANGUAGES } from './languages.js';
import { textOf } from './settings.js';

/** The last line on stderr when the script was never started. */
export const NOT_STARTED = /^fleet: cannot start the script: (.*)\n$/m;
/** Linux refuses to start a program with a variable of 128 KiB. */
const LONGEST_EXPORT = 32 * 1024;

export interface Launch {
  /** The task's folder on the host, and in it that of the task or sub-task. */
  root: string;
  folder: string;
  /** Shared by all the scripts of the task. */
  cache: string;
  /** A new folder, for this script alone. */
  own: string;
  /** With `code`, the script is not among the task's files. */
  script: Script & { code?: string };
}

export function launchScript(launch: Launch, inputs: Inputs): string {
  const { root, folder, cache, own, script } = launch;
  const path = posix.join(script.code === undefined ? root : own, script.path);
  const { files, words } = starterOf(launch, path, inputs);
  const data = { CONFIG: inputs.config, VARS: inputs.vars, STATE: inputs.state, MATCH: inputs.last, CALLS: [] };
  const env = new Map(Object.entries({ ROOT: root, DIR: posix.join(root, folder), CACHE: cache, OS: inputs.os }));
  for (const [name, value] of Object.entries(data)) {
    env.set(name, `${own}/${name.toLowerCase()}.json`);
    files[`${name.toLowerCase()}.json`] = JSON.stringify(value);
  }
  if (script.code !== undefined) files[script.path] = script.code;
  const writes = Object.entries(files).map(
    ([name, text]) => `${printBytes(Buffer.from(text))} >${quote(`${own}/${name}`)}`,
  );
  const { programs } = LANGUAGES[script.language];
  return [
    'fleet_refuse() { echo "fleet: cannot start the script: $1" >&2; exit 127; }',
    `fleet_program=$(${programs.map((name) => `command -v ${name}`).join(' || ')}) ||`,
    `fleet_refuse '${programs[0]} is not installed'`,
    `${[sh`mkdir ${own}`, ...writes].join(' &&\n')} || fleet_refuse 'its temporary folder is full or gone'`,
    ...[...env].map(([name, value]) => sh`export ${`FLEET_TASK_${name}=${value}`}`),
    searchPath('PATH', `${root}/bin`),
    ...['PERL5LIB', 'PYTHONPATH', 'RUBYLIB'].map((name) => searchPath(name, `${root}/lib`)),
    searchPath('RAKULIB', `${root}/lib`, ','),
    ...variables(inputs),
    sh`exec "$fleet_program" ${words}`,
  ].join('\n');
}

/** The helpers' files, and the interpreter's arguments. Nothing is run by its own path, so noexec does no harm. */
function starterOf(
  { own, script }: Launch,
  path: string,
  inputs: Inputs,
): { files: Record<string, string>; words: string[] } {
  switch (script.language) {
    case 'bash':
    case 'sh': {
      const start = `. "$1"; shift; ${script.flags ? `set -${script.flags}; ` : ''}. "$0"`;
      const files = { 'helpers.sh': shellHelpers(inputs, posix.extname(path)) };
      // Under sshd, bash -c would read ~/.bashrc.
      const options = script.language === 'bash' ? ['--norc'] : [];
      return { files, words: [...options, '-c', start, path, `${own}/helpers.sh`] };
    }
    case 'python':
      return { files: { 'helpers.py': pythonHelpers }, words: ['-Bu', `${own}/helpers.py`, path] };
    case 'perl':
      return { files: { 'fleet_task.pm': perlHelpers }, words: ['-I', own, '-Mfleet_task', path] };
    case 'ruby':
      return { files: { 'helpers.rb': rubyHelpers }, words: ['-r', `${own}/helpers.rb`, path] };
    default:
      return { files: {}, words: [path] };
  }
}

function searchPath(name: string, folder: string, separator = ':'): string {
  return `[ ! -d ${quote(folder)} ] || export ${name}=${quote(folder)}"\${${name}:+${separator}$${name}}"`;
}

function variables({ vars, sparrow }: Inputs): string[] {
  return Object.entries(vars).flatMap(([name, value]) => {
    const text = textOf(value, sparrow);
    const fits = /^(?!fleet_)[a-z_]\w*$/i.test(name) && Buffer.byteLength(text) <= LONGEST_EXPORT;
    return fits ? `export ${name}=${word(text)}` : [];
  });
}
