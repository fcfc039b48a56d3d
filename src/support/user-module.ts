import { existsSync, readFileSync, realpathSync } from 'node:fs';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { displayPath, formatPlace, placeOf } from './call-site.js';
import { codeOf, FleetError, messageOf } from './errors.js';
import { installHooks } from './install-hooks.js';
import { importLoneModule } from './lone-module.js';

let hooks: Promise<void> | undefined;
const loads = new Map<string, number>();
/** By file URL, where the files that were loaded without hooks are, so that importing one later does not run it again. */
const loaded = new Map<string, string>();

export function isModulePath(path: string): boolean {
  return /\.[cm]?[jt]s$/.test(path);
}

/**
 * Imports a user's TypeScript or JavaScript file. Any failure is a FleetError that names the place.
 * With `fresh`, the file runs again even if it ran before; the files that it imports do not.
 */
export async function importUserModule(path: string, { fresh = false } = {}): Promise<Record<string, unknown>> {
  const file = resolve(path);
  if (!existsSync(file)) throw new FleetError('no such file', { place: displayPath(file), remedy: 'Check the path.' });
  const earlier = loads.get(file) ?? 0;
  loads.set(file, earlier + 1);
  try {
    const real = realpathSync(file);
    const { href } = pathToFileURL(real);
    const known = fresh ? undefined : loaded.get(href);
    if (known) return await import(known);
    const lone = hooks ? undefined : await importLoneModule(real, readFileSync(real, 'utf8'));
    if (lone) {
      if (earlier === 0) loaded.set(href, lone.url);
      return lone.exports;
    }
    hooks ??= installHooks(loaded);
    await hooks;
    return await import(`${href}${fresh && earlier > 0 ? `?load=${earlier}` : ''}`);
  } catch (error) {
    throw blameUserCode(error, file);
  }
}

/** Turns what a user's code threw into an error that points at their file and line. */
export function blameUserCode(error: unknown, file: string): FleetError {
  if (error instanceof FleetError) return error;
  const message = messageOf(error);
  const syntax = /^(.+?):(\d+):\d+: ERROR: (.*)$/m.exec(message);
  if (syntax) {
    const [, source = file, line, cause = message] = syntax;
    return new FleetError(cause, { place: `${displayPath(source)}:${line}`, remedy: 'Correct the syntax there.' });
  }
  if (codeOf(error) === 'ERR_MODULE_NOT_FOUND') {
    return new FleetError(message, { place: displayPath(file), remedy: 'Correct the import, or install the package.' });
  }
  return new FleetError(message, { place: formatPlace(placeOf(error)) ?? displayPath(file) });
}
