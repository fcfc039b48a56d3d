import { dirname, isAbsolute, relative, resolve, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { FleetError } from './errors.js';
import { asSent, isPartial, TRAVEL_REMEDY } from './travel.js';

interface Place {
  file: string;
  line: number;
}

/** dist/ when bundled, src/ under test. */
const OWN_FOLDER = dirname(fileURLToPath(import.meta.url)).replace(/[\\/]support$/, '') + sep;
const OWN_PROGRAM = resolve(OWN_FOLDER, '../bin/fleet.js');
const FRAME = /^\s+at (?:.*? \()?(?:async )?((?:file:\/\/)?\/.*?):(\d+):\d+\)?$/;

/** The innermost frame of an error's stack that is in a user's file, or failing that in a package of theirs. */
export function placeOf(error: unknown): Place | undefined {
  const frames = framesOf(error);
  return frames.find(({ file }) => !file.includes(`${sep}node_modules${sep}`)) ?? frames[0];
}

/** Resolves a path as users expect: against the file that made the call, in which `call` was created. */
export function resolveFromCaller(path: string, call: Error = new Error()): string {
  if (isAbsolute(path)) return path;
  const caller = framesOf(call)[0];
  return caller ? resolve(dirname(caller.file), path) : resolve(path);
}

/** On a worker, a folder that has not come whole must not be taken for all there is. */
export function checkWhole(folder: string): string {
  if (!isPartial(folder)) return folder;
  throw new FleetError(`only a part of ${displayPath(folder)} has travelled to the worker`, { remedy: TRAVEL_REMEDY });
}

export function formatPlace(place: Place | undefined): string | undefined {
  return place && `${displayPath(place.file)}:${place.line}`;
}

/** Relative when the file is under the working directory. */
export function displayPath(file: string): string {
  const short = relative(process.cwd(), file);
  return short.startsWith('..') ? asSent(resolve(file)) : short || '.';
}

function framesOf(error: unknown): Place[] {
  if (!(error instanceof Error)) return [];
  return (error.stack ?? '').split('\n').flatMap((text) => {
    const [, location, line] = FRAME.exec(text) ?? [];
    if (!location) return [];
    const file = location.startsWith('file:') ? fileURLToPath(location) : location;
    return file.startsWith(OWN_FOLDER) || file === OWN_PROGRAM ? [] : [{ file, line: Number(line) }];
  });
}
