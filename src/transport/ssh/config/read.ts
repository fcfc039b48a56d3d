import { existsSync, readdirSync, statSync } from 'node:fs';
import { isAbsolute, join } from 'node:path';
import { codeOf, FleetError, messageOf } from '../../../support/errors.js';
import { expandHome, home, readText } from '../files.js';
import { type Matcher, matcherOf } from '../patterns.js';
import { KNOWN } from './keywords.js';
import { type Line, parseLine } from './line.js';

export const SYSTEM_CONFIG = '/etc/ssh/ssh_config';
const DEEPEST_INCLUDE = 16;
const LARGEST_BYTES = 16 * 2 ** 20;

export interface Criterion {
  name: string;
  negated: boolean;
  test: Matcher;
}

/** A `Host` or `Match` line and what stands under it. An included file is a block with neither. */
export interface Block {
  host?: Matcher;
  match?: Criterion[];
  body: (Line | Block)[];
}

export interface Config extends Block {
  /** A `Match final` asks for a second pass. */
  twoPasses: boolean;
  /** It holds something that only the system's ssh can judge. */
  foreign?: Line;
}

/** Reads `only`, or else the user's file and the system's. */
export function readConfig(only?: string): Config {
  const config: Config = { body: [], twoPasses: false };
  const userFolder = join(home(), '.ssh');
  let ignored: Matcher = () => false;

  function readFile(path: string, base: string, depth: number): Block {
    const file: Block = { body: [] };
    let block = file;
    for (const [index, text] of contentOf(path)
      .split(/\r\n?|\n/)
      .entries()) {
      const line = parseLine(text, `${path}:${index + 1}`);
      if (!line) continue;
      if (line.keyword === 'host' || line.keyword === 'match') {
        block =
          line.keyword === 'host' ? { host: matcherOf(line.args), body: [] } : { match: criteria(line), body: [] };
        config.twoPasses ||= block.match?.some(({ name }) => name === 'final') ?? false;
        file.body.push(block);
      } else if (line.keyword === 'include') {
        if (depth === DEEPEST_INCLUDE)
          throw new FleetError('Include goes round in a circle', { place: line.place, remedy: 'Remove one Include.' });
        if (/%|\$\{|\[/.test(line.args.join())) config.foreign ??= line;
        const patterns = line.args.map(expandHome).map((name) => (isAbsolute(name) ? name : join(base, name)));
        for (const name of patterns.flatMap(glob)) block.body.push(readFile(name, base, depth + 1));
      } else if (KNOWN.has(line.keyword)) {
        if (line.keyword === 'ignoreunknown') ignored = matcherOf(line.args.join().toLowerCase().split(','));
        block.body.push(line);
      } else if (!ignored(line.keyword)) config.foreign ??= line;
    }
    return file;
  }

  if (only === undefined) {
    const own = join(userFolder, 'config');
    if (existsSync(own)) config.body.push(readFile(own, userFolder, 0));
    if (existsSync(SYSTEM_CONFIG)) config.body.push(readFile(SYSTEM_CONFIG, '/etc/ssh', 0));
  } else if (only !== 'none') config.body.push(readFile(expandHome(only), userFolder, 0));
  return config;
}

function contentOf(path: string): string {
  try {
    if (statSync(path).size > LARGEST_BYTES) throw new Error('it is larger than 16 MB');
    return readText(path);
  } catch (error) {
    const cause = codeOf(error) === 'ENOENT' ? 'there is no such file' : messageOf(error);
    const remedy = 'Give --ssh-config a readable file, or `none`.';
    throw new FleetError(`cannot read this ssh_config: ${cause}`, { place: path, remedy });
  }
}

function criteria({ args, place }: Line): Criterion[] {
  const list: Criterion[] = [];
  for (let at = 0; at < args.length; at++) {
    const [, bang, word = '', attached] = /^(!?)([^=]*)(?:=(.*))?$/s.exec(args[at] ?? '') ?? [];
    const name = word.toLowerCase();
    const value = ['all', 'canonical', 'final'].includes(name) ? '' : (attached ?? args[++at]);
    if (value === undefined) throw new FleetError(`Match ${word} has no value`, { place, remedy: 'Give it one.' });
    const patterns = name.endsWith('host') ? value.toLowerCase() : value;
    list.push({ name, negated: bang === '!', test: matcherOf(patterns.split(',')) });
  }
  return list;
}

/** The files that an absolute pattern names, sorted as glob(3) sorts them. */
function glob(pattern: string): string[] {
  let paths = ['/'];
  for (const part of pattern.split('/')) {
    const fits = matcherOf([part]);
    const shown = (name: string): boolean => fits(name) && (part.startsWith('.') || !name.startsWith('.'));
    paths = paths.flatMap((folder) =>
      (/[*?]/.test(part) ? namesIn(folder).filter(shown) : [part]).map((name) => join(folder, name)),
    );
  }
  return paths.filter((path) => existsSync(path) && !statSync(path).isDirectory()).sort();
}

function namesIn(folder: string): string[] {
  try {
    return readdirSync(folder);
  } catch {
    return [];
  }
}
