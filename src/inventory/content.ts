import { parseJson } from '../support/data-file.js';
import { FleetError } from '../support/errors.js';
import { isObject } from '../support/json.js';
import { didYouMean } from '../support/suggest.js';
import { type Entry, entriesOf, type Origin } from './entry.js';
import { formatOf, isTerraform } from './format.js';
import { checkHostCount } from './limits.js';
import { expandRanges } from './ranges.js';
import { quoted } from './values.js';

/** Reads an inventory in any format from the text of a file, a script's output or stdin. */
export async function readContent(text: string, origin: Origin): Promise<Entry[]> {
  const format = formatOf(text, origin);
  if (format === 'list') return readList(text, origin);
  if (format === 'csv') return (await import('./csv.js')).readCsv(text, origin);
  if (format === 'json') {
    const data = parseJson(text, origin.place);
    if (isTerraform(data) || origin.file?.endsWith('.tfstate')) {
      const { hostsOfState } = await import('./terraform/read.js');
      return entriesOf(await hostsOfState(data, origin, {}), origin);
    }
    const records = recordsIn(data, origin.place);
    if (records) return entriesOf(records, origin);
  }
  if (format === 'yaml' && mayListRecords(text)) {
    const { parseYaml } = await import('../support/yaml.js');
    const { data, lines } = parseYaml(text, origin.place);
    const records = recordsIn(data, origin.place);
    const numbers = (records && lines.get(records)) ?? [];
    if (records)
      return records.map((record, i) => ({ record, place: `${origin.place}:${numbers[i]}`, folder: origin.folder }));
  }
  const { readAnsibleText } = await import('./ansible/read.js');
  return readAnsibleText(text, origin);
}

/** Ansible's YAML follows other rules, so the two are told apart before either is parsed. */
function mayListRecords(text: string): boolean {
  const [, indent = '', first = ''] = /^([ \t]*)(?!---|%YAML)([^\s#].*)/m.exec(text) ?? [];
  return !/^["']?[\w.$-]+["']?[ \t]*:/.test(first) || new RegExp(`^${indent}["']?hosts["']?[ \\t]*:`, 'm').test(text);
}

/** fleet's own shapes: a list, or `hosts:` and a list. Any other mapping may be Ansible's. */
function recordsIn(data: unknown, place: string): unknown[] | undefined {
  const records = isObject(data) ? data.hosts : data;
  if (isObject(data) && (!Array.isArray(records) || '_meta' in data)) return undefined;
  if (!Array.isArray(records)) {
    throw new FleetError('is not a list of hosts', {
      place,
      remedy: 'Write a list, each item an address or a record.',
    });
  }
  // A key such as `defaults` would otherwise be ignored in silence.
  const stray = isObject(data) && Object.keys(data).find((key) => key !== 'hosts' && !/^(x-|\$schema$)/.test(key));
  if (stray) {
    const remedy =
      didYouMean(stray, ['hosts']) ?? 'Only "hosts" goes at the top, and keys that start with x-, for anchors.';
    throw new FleetError(`unknown key ${quoted(stray)}`, { place, remedy });
  }
  checkHostCount(records.length, place);
  return records;
}

/** One host on each line. */
function readList(text: string, { place: file, folder }: Origin): Entry[] {
  const entries: Entry[] = [];
  for (const [i, line] of text.split(/\r\n?|\n/).entries()) {
    const host = line.replace(/(^|\s)[#;].*/, '').trim();
    if (host === '') continue;
    const place = `${file}:${i + 1}`;
    // Not quoted: the file may be something else altogether, such as secrets.
    if (/[\s=,;]/.test(host)) {
      throw new FleetError('this line is not one host', {
        place,
        remedy: 'A plain list has one host on each line, and # before a comment. A table needs a "host" heading.',
      });
    }
    for (const record of expandRanges(host, place)) entries.push({ record, place, folder });
    checkHostCount(entries.length, file);
  }
  return entries;
}
