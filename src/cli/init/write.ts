import { mkdirSync, readFileSync, realpathSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { safeLine } from '../../report/terminal.js';
import { displayPath } from '../../support/call-site.js';
import { codeOf, FleetError, messageOf } from '../../support/errors.js';
import { quoteIfNeeded } from '../../support/quote.js';
import { STARTER } from './starter.js';
import { linesOf, type Pointers, pointersFor, tsconfigWith } from './tsconfig.js';

/** Writes those of the starter's files that `given` lacks, and returns what to tell the user. */
export function writeProject(given: string): string {
  const folder = makeFolder(given);
  const pointers = pointersFor(folder);
  const lines: string[] = [];
  /** The text of each file that was there, and is not the starter's. */
  const theirs = new Map<string, string>();
  for (const [name, text] of Object.entries({ ...STARTER, 'tsconfig.json': tsconfigWith(pointers) })) {
    const file = resolve(given, name);
    const found = writeNew(file, text);
    lines.push(found === undefined ? `Wrote ${displayPath(file)}` : `Kept ${displayPath(file)}, which exists already`);
    if (found !== undefined && found !== text) theirs.set(name, found);
  }
  if (theirs.has('fleetfile.ts') && !theirs.has('hosts.ts')) {
    lines.push('', 'hosts.ts names this machine. Edit it before you run your own fleetfile.ts.');
  }
  lines.push(...editorAdvice(theirs.get('tsconfig.json'), pointers), '', 'Next:');
  if (folder !== process.cwd()) lines.push(`  cd ${asWord(displayPath(resolve(given)))}`);
  const fleet = !pointers.paths && process.env.npm_command === 'exec' ? 'npx --no fleet' : 'fleet';
  // Their scenario must not be run on our localhost, nor anything on their hosts, on the strength of this hint.
  const starter = Object.keys(STARTER).every((name) => !theirs.has(name));
  lines.push(`  ${fleet} hosts`, `  ${fleet} run ${starter ? '--watch watch.ts' : '--dry-run'}`);
  return lines.map(safeLine).join('\n');
}

function makeFolder(folder: string): string {
  try {
    mkdirSync(folder, { recursive: true });
    return realpathSync(folder);
  } catch (error) {
    const cause = codeOf(error) === 'EEXIST' ? 'is not a folder' : `cannot be made: ${messageOf(error)}`;
    throw new FleetError(cause, { place: folder, remedy: 'Name another folder.' });
  }
}

/** Returns what the file holds if it exists already, as it does when it is a link to nothing. */
function writeNew(file: string, text: string): string | undefined {
  try {
    writeFileSync(file, text, { flag: 'wx' });
    return undefined;
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') {
      throw new FleetError(`cannot be written: ${messageOf(error)}`, {
        place: displayPath(file),
        remedy: 'Name a folder that you can write to.',
      });
    }
  }
  try {
    return readFileSync(file, 'utf8');
  } catch {
    return '';
  }
}

function editorAdvice(tsconfig: string | undefined, pointers: Pointers): string[] {
  if (tsconfig === undefined) return [];
  const lacking = Object.values(pointers)
    .flatMap((pointer) => pointer.fleet ?? pointer)
    .some((path) => !tsconfig.includes(JSON.stringify(path)));
  if (!lacking) return [];
  return ['', 'For completion in an editor, put this in the compilerOptions of tsconfig.json:'].concat(
    linesOf(pointers, '  ').split('\n'),
  );
}

function asWord(path: string): string {
  return quoteIfNeeded(path.startsWith('-') ? `./${path}` : path);
}
