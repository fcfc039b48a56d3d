// Config and secrets files come through here too, so no error may quote what it read.
import { FleetError, messageOf } from './errors.js';
import { isNestedDeeper, MAX_DEPTH } from './json.js';
import { findRepeatedKey, parseReplacing, surveyJson } from './json-text.js';

/** Finding a fault that V8 gives no position for takes some twenty parses. */
const MAX_SEARCHED_LENGTH = 8 * 2 ** 20;

/**
 * Parses YAML or JSON. A YAML scalar is a number only if it prints back as typed, and a boolean only
 * if it is `true` or `false`: `no`, `off`, `1.10`, `0644` and `08` stay text. An empty YAML file is null.
 */
export async function parseData(text: string, format: 'yaml' | 'json', place: string): Promise<unknown> {
  if (format === 'json') return parseJson(text, place);
  const { parseYaml } = await import('./yaml.js');
  return parseYaml(text, place).data;
}

/** Parses a user's JSON, and refuses a repeated key. `number` reads those that do not print back as typed, such as 1.10. */
export function parseJson(text: string, place: string, number: (typed: string) => unknown = jsonNumber): unknown {
  const data = parseProgramJson(text, place);
  const { keys, inexact } = surveyJson(text);
  if (keys !== countKeys(data)) {
    const before = text.slice(0, findRepeatedKey(text));
    throw new FleetError(`repeats a key of the same object, at column ${before.length - before.lastIndexOf('\n')}`, {
      place: `${place}:${lineCount(before)}`,
      remedy: 'Remove one of the two.',
    });
  }
  const others = inexact
    .map(({ at, typed }) => ({ at, typed, value: number(typed) }))
    .filter(({ value }) => typeof value !== 'number');
  return others.length === 0 ? data : parseReplacing(text, others);
}

/** A whole number that would lose digits stays text, as in YAML. */
export function jsonNumber(typed: string): number | string {
  return /^-?\d+$/.test(typed) && !Number.isSafeInteger(Number(typed)) ? typed : Number(typed);
}

/** For JSON that belongs to another program, in which the last of a repeated key counts. */
export function parseProgramJson(text: string, place: string): unknown {
  let data: unknown;
  try {
    data = JSON.parse(text);
  } catch {
    throw explainJson(text, place);
  }
  if (isNestedDeeper(data, MAX_DEPTH)) {
    throw new FleetError(`is nested deeper than the limit of ${MAX_DEPTH} levels`, { place, remedy: 'Flatten it.' });
  }
  return data;
}

function countKeys(value: unknown): number {
  if (typeof value !== 'object' || value === null) return 0;
  const items = Array.isArray(value) ? value : Object.values(value);
  let keys = items === value ? 0 : items.length;
  for (const item of items) keys += countKeys(item);
  return keys;
}

function explainJson(text: string, place: string): FleetError {
  if (text.trim() === '') return new FleetError('is empty, which is not valid JSON', { place });
  const at = faultIn(text) ?? searchForFault(text);
  if (at === undefined) return new FleetError('is not valid JSON', { place, remedy: 'Check it with a JSON linter.' });
  const before = text.slice(0, at);
  const where = `${place}:${before.trimEnd() === text.trimEnd() ? lineCount(text.trimEnd()) : lineCount(before)}`;
  if (at >= text.trimEnd().length) {
    return new FleetError('is not valid JSON: it ends too early', { place: where, remedy: 'Was the file cut short?' });
  }
  return new FleetError(`is not valid JSON, at column ${at - before.lastIndexOf('\n')}`, {
    place: where,
    remedy: 'JSON wants double quotes and commas between items, and allows no comment or trailing comma.',
  });
}

/** Where parsing stops: the text's length if it is sound so far, undefined if V8 does not say. */
function faultIn(text: string): number | undefined {
  try {
    JSON.parse(text);
    return text.length;
  } catch (error) {
    const message = messageOf(error);
    if (message.startsWith('Unexpected end')) return text.length;
    const position = / JSON at position (\d+)[^"]*$/.exec(message)?.[1];
    return position === undefined ? undefined : Number(position);
  }
}

/** The fault is just past the longest prefix that is sound. */
function searchForFault(text: string): number | undefined {
  if (text.length > MAX_SEARCHED_LENGTH) return undefined;
  let [sound, faulty] = [0, text.length];
  while (faulty - sound > 1) {
    const middle = (sound + faulty) >> 1;
    if (faultIn(text.slice(0, middle)) === middle) sound = middle;
    else faulty = middle;
  }
  return sound;
}

function lineCount(text: string): number {
  return text.split('\n').length;
}
