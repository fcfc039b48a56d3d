// JSON and YAML.
import { parseProgramJson } from '../../../support/data-file.js';
import { messageOf } from '../../../support/errors.js';
import { unicodeEscape } from '../../../support/escapes.js';
import { isObject } from '../../../support/json.js';
import { named } from './arguments.js';
import type { Filters } from './list-filters.js';
import { NotYet } from './scope.js';
import { type Loose, Missing, need, text, unprintable } from './values.js';

export const DATA_FILTERS: Filters = {
  to_json: named('indent sort_keys', toJson),
  tojson: named('indent', (value, indent) => toJson(value, indent, true).replace(/[<>&']/g, unicodeEscape)),
  to_nice_json: named('indent sort_keys', (value, indent = 4, sort = true) => toJson(value, indent, sort)),
  from_json: fromJson,
  to_yaml: named('indent', toYaml),
  to_nice_yaml: named('indent', (value, indent = 4) => toYaml(value, indent)),
};

/** JSON.parse would quote a piece of the text, and masking knows only the whole of a secret. */
function fromJson(value: unknown): unknown {
  try {
    return parseProgramJson(text(value), 'from_json');
  } catch (error) {
    // As a plain Error, it gets the template's line.
    throw new Error(messageOf(error));
  }
}

/** With Python's spaces and escapes, so that a file that Ansible wrote does not differ. */
function toJson(value: unknown, indent?: number, sort = false): string {
  const ordered = (key: string, item: Loose): unknown => {
    if (item === undefined) need(new Missing(key));
    const lost = [Set, Map, Promise, RegExp, Error, Function].some((kind) => item instanceof kind);
    if (lost || Number.isNaN(item)) throw unprintable(item);
    return sort && isObject(item)
      ? Object.fromEntries(Object.entries(item).sort(([a], [b]) => (a < b ? -1 : 1)))
      : item;
  };
  const json = JSON.stringify(value, ordered, indent ?? 1);
  const ascii = json.replace(/[\x80-\uffff]/g, unicodeEscape);
  return indent === undefined ? ascii.replace(/,\n */g, ', ').replace(/\n */g, '') : ascii;
}

let yaml: typeof import('./yaml-writer.js') | undefined;

function toYaml(value: unknown, indent = 2): string {
  if (!yaml) throw new NotYet(import('./yaml-writer.js').then((loaded) => (yaml = loaded)));
  const options = { indent, indentSeq: false, sortMapEntries: true, singleQuote: true, version: '1.1' } as const;
  // A secret that is folded over lines would not be masked.
  return yaml.stringify(JSON.parse(toJson(value)), { ...options, lineWidth: 0 });
}
