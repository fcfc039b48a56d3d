// What lets an editor check and complete a project's files.
import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

/** With no extension, since both follow `paths`: an editor to index.d.ts, and tsx to index.js. */
const OWN_INDEX = fileURLToPath(new URL('./index', import.meta.url));
const NODE_TYPES = '@types/node/package.json';

export interface Pointers {
  paths?: { fleet: string[] };
  typeRoots?: string[];
}

/** Points into this installation, for the types that `folder` has no package of its own for. */
export function pointersFor(folder: string): Pointers {
  const pointers: Pointers = {};
  if (!packagesWith('fleet/dist/index.d.ts', folder)) pointers.paths = { fleet: [OWN_INDEX] };
  const ours = packagesWith(NODE_TYPES, folder) ? undefined : packagesWith(NODE_TYPES, dirname(OWN_INDEX));
  if (ours) pointers.typeRoots = ['./node_modules/@types', join(ours, '@types')];
  return pointers;
}

export function tsconfigWith(pointers: Pointers): string {
  const options = {
    strict: true,
    noEmit: true,
    target: 'es2023',
    lib: ['es2023'],
    // As fleet loads them: modules with top-level await, whatever a package.json says, and any style of import path.
    module: 'preserve',
    moduleDetection: 'force',
    allowImportingTsExtensions: true,
    types: ['node'],
    ...pointers,
  };
  return `{\n  "compilerOptions": {\n${linesOf(options, '    ')}\n  }\n}\n`;
}

export function linesOf(options: object, indent: string): string {
  return Object.entries(options)
    .map(([name, value]) => `${indent}"${name}": ${JSON.stringify(value)}`)
    .join(',\n');
}

/** The nearest node_modules that holds `file`. */
function packagesWith(file: string, folder: string): string | undefined {
  const packages = join(folder, 'node_modules');
  if (existsSync(join(packages, file))) return packages;
  return dirname(folder) === folder ? undefined : packagesWith(file, dirname(folder));
}
