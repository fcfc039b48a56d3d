// The quick way to load a user's file that imports only 'fleet' and Node's own modules, as most inventories and small
// scenarios do. Module hooks start a thread and slow every later import, which costs more than all the rest of start-up.
import { isBuiltin } from 'node:module';
import { pathToFileURL } from 'node:url';

const RUNNING_COPY = new URL('./index.js', import.meta.url).href;

/** What depends on CommonJS, or on more than taking types out. A match in a string only costs time. */
const NEEDS_TSX =
  /\brequire\b\s*[.(]|\bexports\b|\b(namespace|enum|accessor)\s+[\w$]+\s*[.{=:;]|\bmodule\s+[\w$]|\busing\s+[\w$]+\s*[=:]|(^|[\s(])@[\w$(]+\s*[(\n]/;
const OWN_PLACE = /\bimport\s*(\(|\.\s*meta)/;
/** With no semicolons, a line that could go on from the one before may have been kept apart only by a type. */
const MAY_JOIN = /[^\s;,([{=>:?&|][ \t\r]*\n\s*[[(`+/-]/;
/** One piece of the top of a file: space, a comment, or an import up to and with its specifier. */
const PREAMBLE = /[\s;]+|\/\/.*|\/\*[\s\S]*?\*\/|(import\s*(?:[\w$\s{},*]+?\bfrom\s*)?)(["'])([^"'\\\n]+)\2/gy;
const STARTED = 'fleet.started';

let serial = 0;

/** Resolves to undefined, with none of the file run, if it has to be loaded by tsx. */
export async function importLoneModule(
  file: string,
  source: string,
): Promise<{ url: string; exports: Record<string, unknown> } | undefined> {
  if (/\.c[jt]s$/.test(file) || OWN_PLACE.test(source) || NEEDS_TSX.test(withoutComments(source))) return undefined;
  const code = await (file.endsWith('ts') ? withoutTypes(source) : source);
  let alone = code !== undefined;
  const linked = code?.replace(PREAMBLE, (piece, start, _, specifier) => {
    if (specifier === 'fleet') return start + JSON.stringify(RUNNING_COPY);
    alone &&= specifier === undefined || isBuiltin(specifier);
    return piece;
  });
  if (!alone) return undefined;
  const flag = Symbol.for(`${STARTED} ${++serial}`);
  const mark = `globalThis[Symbol.for(${JSON.stringify(flag.description)})] = true;`;
  const text = `${mark}${linked}\n//# sourceURL=${pathToFileURL(file).href}`;
  const url = `data:text/javascript;base64,${Buffer.from(text).toString('base64')}`;
  try {
    return { url, exports: await import(url) };
  } catch (error) {
    // If it never began, it has an import further down or a syntax error, for which tsx has the better message.
    if (flag in globalThis) throw error;
    return undefined;
  } finally {
    Reflect.deleteProperty(globalThis, flag);
  }
}

/** Every line keeps its number, so stack traces need no source map. */
async function withoutTypes(source: string): Promise<string | undefined> {
  const { transform } = await import('sucrase');
  try {
    const { code } = transform(source, { transforms: ['typescript'], disableESTransforms: true });
    return MAY_JOIN.test(withoutComments(code)) ? undefined : code;
  } catch {
    return undefined;
  }
}

/** Roughly, and only where a comment follows white space. */
function withoutComments(source: string): string {
  return source.replace(/(?<=^|\s)(\/\/(?!.*\$\{).*|\/\*\*?\s[\s\S]*?\*\/)/gm, '');
}
