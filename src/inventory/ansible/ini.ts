import { FleetError } from '../../support/errors.js';
import { didYouMean } from '../../support/suggest.js';
import { warn } from '../context.js';
import { isPluralSecretName, isPrivateKey, isSecretName } from '../secret-names.js';
import { quoted } from '../values.js';
import type { Model } from './model.js';
import { pythonValue } from './python-literal.js';
import { splitWords, type Word } from './words.js';

const SECTION = /^\[([^:\]\s]+)(?::(\w+))?\]\s*(?:#.*)?$/;
const KINDS = ['hosts', 'children', 'vars'];

/** Reads Ansible's INI format. Errors do not quote a line, which may hold a password. */
export function readIni(text: string, file: string, model: Model): void {
  const declared = new Set(['all', 'ungrouped', ...model.groups.keys()]);
  const mentioned = new Map<string, string>();
  let group = model.group('ungrouped', file);
  let kind = 'hosts';
  for (const [i, raw] of text.split(/\r\n?|\n/).entries()) {
    const line = raw.trim();
    if (line === '' || line[0] === '#' || line[0] === ';') continue;
    const place = `${file}:${i + 1}`;
    const [, name, suffix = 'hosts'] = SECTION.exec(line) ?? [];
    if (name !== undefined) {
      if (!KINDS.includes(suffix)) fail(place, `unknown kind of section ${quoted(suffix)}`, 'Use :vars or :children.');
      [group, kind] = [model.group(name, place), suffix];
      if (kind === 'vars') mentioned.set(name, place);
      else declared.add(name);
    } else if (line.startsWith('[') && line.endsWith(']')) {
      fail(place, 'this is not a section heading', 'Write [group], [group:vars] or [group:children], without spaces.');
    } else if (kind === 'hosts') {
      const [first, ...words] = splitWords(line) ?? fail(place, 'a quote is not closed', 'Close it.');
      const pattern = first?.text ?? '';
      if (/^(---|)$|[^:]:$|=/.test(pattern))
        fail(place, 'this is not a host', 'Is a [group:vars] heading missing, or is this YAML?');
      const vars = words.map((word) => assignment(word, place));
      model.addPattern(pattern, group, vars, place);
    } else if (kind === 'vars') {
      model.setGroupVar(group, ...assignment({ text: line.replace(/=\s*/, '=') }, place));
    } else {
      const child =
        /^([^:\]\s]+)\s*(?:#.*)?$/.exec(line)?.[1] ?? fail(place, "expected a group's name", 'List one on each line.');
      model.group(child, place).parents.add(group);
      mentioned.set(child, place);
    }
  }
  for (const [name, place] of mentioned) {
    if (declared.has(name)) continue;
    fail(place, `the group ${quoted(name)} is not defined`, didYouMean(name, declared) ?? `Add a [${name}] section.`);
  }
}

function assignment({ text, quoted: inQuotes, damaged }: Word, place: string): [string, unknown] {
  const equals = text.indexOf('=');
  if (equals < 1) fail(place, 'expected NAME=VALUE', 'Put quotes around a value with spaces, and # before a comment.');
  const name = text.slice(0, equals).trim();
  const typed = text.slice(equals + 1);
  if (damaged && isSecretName(name))
    fail(place, `a # or a backslash would change the secret ${quoted(name)}`, 'Put it in single quotes.');
  const value = pythonValue(typed);
  if (typeof value === 'string' && isSecretName(name) && hasEscape(typed, value) && !isPrivateKey(value))
    warn(
      `${place}: as in Ansible, a backslash in the secret ${quoted(name)} starts an escape. To keep it, write r'…'.`,
    );
  if (typeof value === 'string' || !isSecretName(name) || isPluralSecretName(name) || /['"]/.test(typed))
    return [name, value];
  // Python would make a number of 0000, a list of 1,2 and a comment of the end of 12#34.
  const secret = inQuotes ? typed : typed.replace(/\s#.*/, '').trim();
  return [name, !inQuotes && /^(True|False|None)$/.test(secret) ? value : secret];
}

/** Whether Python read a backslash as an escape. */
function hasEscape(typed: string, value: string): boolean {
  return typed.split('\\').length > value.split('\\').length;
}

function fail(place: string, cause: string, remedy: string): never {
  throw new FleetError(cause, { place, remedy });
}
