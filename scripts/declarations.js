// Writes the declarations that src/index.ts reaches, and no others: the rest refer to packages that users do not have.
import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';

// tsc prints each top-level statement from the first column, and indents all of its other lines but the closing one.
const STATEMENT = /^(?:\/\*\*(?:(?!\*\/)[\s\S])*\*\/\n)*[a-z].*\n(?:[^a-z/\n].*\n|\n)*/gm;
const DECLARED = /^(?:(?:export|declare|abstract) )*(?:interface|type|class|function|const|let|enum) ([\w$]+)/;
const LINK = /^(import|export) (type )?(?:\{(.*)\}|(?:\* as )?([\w$]+)) from '(.+)';/;
const INLINE_LINK = /import\(["'](.+?)["']\)\.([\w$]+)/g;
const COMMENT = /\/\*[\s\S]*?\*\//g;
/** For AbortSignal, in a project whose tsconfig.json names no `types`. */
const NODE_TYPES = '/// <reference types="node" />\n';

export function writeDeclarations() {
  const emitted = mkdtempSync(join(tmpdir(), 'fleet-types-'));
  try {
    const tsc = ['node_modules/typescript/bin/tsc', '--emitDeclarationOnly', '--noCheck', '--outDir', emitted];
    execFileSync(process.execPath, tsc, { stdio: 'inherit' });
    const files = reachable(emitted);
    rmSync('dist/types', { recursive: true, force: true });
    for (const [file, statements] of files) {
      const text = `${statements.flatMap(({ kept, text }) => (kept ? text : [])).join('')}export {};\n`;
      // Beside index.js, so that one path in a tsconfig.json serves both an editor and tsx.
      if (file === 'index.d.ts') write('dist/index.d.ts', NODE_TYPES + text.replaceAll("from './", "from './types/"));
      else write(join('dist/types', file), text);
    }
  } finally {
    rmSync(emitted, { recursive: true, force: true });
  }
}

/** Each file's statements, with `kept` set on those that the index needs. */
function reachable(folder) {
  const files = new Map();
  const statementsOf = (file) => {
    if (!files.has(file)) files.set(file, parse(readFileSync(join(folder, file), 'utf8')));
    return files.get(file);
  };
  const keep = (file, name) => {
    for (const statement of statementsOf(file)) {
      if (statement.kept || statement.name !== name) continue;
      statement.kept = true;
      for (const word of statement.words) keep(file, word);
      for (const [from, imported] of statement.links) {
        if (from.startsWith('node:')) continue;
        if (!from.startsWith('.')) throw new Error(`${file}: the public type ${name} needs the package ${from}`);
        keep(join(dirname(file), from).replace(/\.js$/, '.d.ts'), imported);
      }
    }
  };
  for (const { name } of statementsOf('index.d.ts')) keep('index.d.ts', name);
  return files;
}

/** An import or export of several names becomes a statement for each. */
function parse(source) {
  // The comments between the members of a union start in the first column too.
  const indented = source.replace(/^\/\*\*.*\*\/\n(?=[ {|])/gm, ' $&');
  return (indented.match(STATEMENT) ?? []).flatMap((text) => {
    const code = text.replace(COMMENT, '').trim();
    const [, verb, type = '', list, whole, from] = LINK.exec(code) ?? [];
    if (whole) return { name: whole, text, words: [], links: [[from, 'default']] };
    if (list) {
      return list.split(',').map((item) => {
        const [imported, name = imported] = item
          .trim()
          .replace(/^type /, '')
          .split(' as ');
        return {
          name,
          text: `${verb} ${type}{ ${item.trim()} } from '${from}';\n`,
          words: [],
          links: [[from, imported]],
        };
      });
    }
    const name = DECLARED.exec(code)?.[1];
    // A member or a parameter may be spelt like a function of the same file.
    const words = code.replace(/'.*?'|".*?"|(?<=^ +|readonly |[(,] ?)[\w$]+(?=\??[:(])/gm, '').match(/[\w$]+/g);
    const links = [...code.matchAll(INLINE_LINK)].map(([, from, imported]) => [from, imported]);
    return name ? { name, text, words, links } : [];
  });
}

function write(file, text) {
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(file, text);
}
