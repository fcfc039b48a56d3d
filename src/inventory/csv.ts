import { isIP } from 'node:net';
import { type Options, parse } from 'csv-parse/sync';
import { codeOf, FleetError } from '../support/errors.js';
import { listSome } from '../support/text.js';
import type { Tags } from '../tags/match.js';
import { type Column, columnsOf, isAddressHeading } from './columns.js';
import { warn } from './context.js';
import { CONFIDENTIAL, type Confidential, type Entry, type Origin } from './entry.js';
import { checkHostCount } from './limits.js';
import { setTag } from './record-tags.js';
import { isPrivateKey } from './secret-names.js';
import { quoted } from './values.js';

/** How far down the header may be. */
const TITLE_LINES = 50;
const DELIMITERS = [',', ';', '\t', '|'];
const LENIENT: Options = { relax_column_count: true, relax_quotes: true, trim: true, record_delimiter: '\n' };

/** Reads a table with a header row. A column that is no field of a host record becomes a tag. */
export function readCsv(raw: string, { place: file, folder }: Origin): Entry[] {
  const text = raw.replace(/\r\n?/g, '\n');
  const { line, offset, delimiter, headings } = findHeader(text, file);
  const columns = columnsOf(headings, `${file}:${line}`);
  const entries: Entry[] = [];
  const displaced: string[] = [];
  const take = (row: string[], { lines }: { lines: number }): null => {
    const cells = row.map(clean);
    const blank = cells.every((cell) => cell === '') || (cells[0]?.startsWith('#') && !headings[0]?.startsWith('#'));
    if (blank || headings.every((heading, i) => heading === (cells[i] ?? ''))) return null;
    const place = `${file}:${line - 1 + lines}`;
    const record = toRecord(row, columns, place);
    const ip = ipInPlaceOfHost(cells, columns);
    if (ip && record.host) {
      displaced.push(String(record.host));
      record.name ??= record.host;
    }
    if (ip) record.host = ip;
    if (!record.host)
      throw new FleetError('this row has no address', { place, remedy: 'Fill it in, or start the row with #.' });
    entries.push({ record, place, folder });
    checkHostCount(entries.length, file);
    return null;
  };
  try {
    parse(text.slice(offset), { ...LENIENT, delimiter, on_record: take });
  } catch (error) {
    if (!codeOf(error)?.startsWith('CSV_')) throw error;
    const after = entries.at(-1)?.place ?? `${file}:${line}`;
    throw new FleetError('a quote is not closed properly, below this line', {
      place: after,
      remedy: 'Write "" for a quote in a cell.',
    });
  }
  if (displaced.length > 0) {
    const heading = quoted(headings[columns.findIndex(({ isAddress }) => isAddress)] ?? '');
    warn(
      `${file}:${line}: the column ${heading} gives the address, in place of the name, of: ${listSome(displaced)}. To confirm that, head it "ip"; to connect by name, head it "listed ip".`,
    );
  }
  return entries;
}

/** The address in a column such as "IPv4", unless the row's host already says where to connect. */
function ipInPlaceOfHost(cells: string[], columns: Column[]): string | undefined {
  const ip = cells[columns.findIndex(({ isAddress }) => isAddress)]?.replace(/\/\d+$/, '') ?? '';
  // Such a column also holds "DHCP", "n/a" and 0.0.0.0.
  if (!isIP(ip) || !/[^0.:]/.test(ip)) return undefined;
  const at = columns.findIndex(({ kind, name }) => kind === 'field' && name === 'host');
  const host = cells[at] ?? '';
  const isComplete = isIP(host) || /[@:]|^localhost$/.test(host) || (host.includes('.') && !columns[at]?.isLabel);
  return isComplete ? undefined : ip;
}

/** The first line that names a host column, unless it is a one-cell title and a fuller header follows. */
function findHeader(
  text: string,
  place: string,
): { line: number; offset: number; delimiter: string; headings: string[] } {
  let title: ReturnType<typeof findHeader> | undefined;
  let offset = 0;
  for (const [i, line] of text.split('\n', TITLE_LINES).entries()) {
    const splits = DELIMITERS.map((delimiter) => ({
      line: i + 1,
      offset,
      delimiter,
      headings: cellsOf(line, delimiter),
    }));
    const [best] = splits
      .filter(({ headings }) => headings.some(isAddressHeading))
      .sort((a, b) => b.headings.length - a.headings.length);
    if (best && best.headings.filter(Boolean).length > 1) return best;
    title ??= best;
    offset += line.length + 1;
  }
  if (title) return title;
  throw new FleetError('has no header row with a "host" column', {
    place,
    remedy: 'Head the column of addresses with host, address, ip or hostname.',
  });
}

function cellsOf(line: string, delimiter: string): string[] {
  try {
    return (parse(line.slice(0, 100_000), { ...LENIENT, delimiter })[0] ?? []).map(clean);
  } catch {
    return [];
  }
}

/** Cells pasted from web pages carry spaces that cannot be seen. */
function clean(cell: string): string {
  return cell.replace(/[\u200b\ufeff]/g, '').trim();
}

function toRecord(row: string[], columns: Column[], place: string): Record<string, unknown> {
  const cells = row.map(clean);
  const values: Tags = {};
  const tags: (string | Tags)[] = [values];
  const record: Record<string, unknown> & { [CONFIDENTIAL]?: Confidential } = { tags };
  for (const [i, cell] of cells.entries()) {
    if (cell === '') continue;
    const column = columns[i] ?? { kind: 'unnamed', name: '' };
    const { kind, name } = column;
    if (kind === 'unnamed') {
      throw new FleetError(`column ${i + 1} has a value but no heading`, {
        place,
        remedy: 'Add the heading, or put quotes around a cell that holds the separator.',
      });
    }
    if (kind === 'secret' || (kind === 'tag' && isPrivateKey(cell)))
      record[CONFIDENTIAL] = withSecret(record[CONFIDENTIAL], column, row[i] ?? cell);
    else if (kind === 'tag') setTag(values, name, /^(true|false)$/i.test(cell) ? cell.toLowerCase() === 'true' : cell);
    else if (name === 'tags') tags.push(...cell.split(/[,;\n]/));
    else record[name] = cell;
  }
  if (/^(grand |sub)?totals?:?$/i.test(cells.find(Boolean) ?? '')) {
    throw new FleetError('this row is a total, not a host', { place, remedy: 'Remove it, or start it with #.' });
  }
  return record;
}

function withSecret(known: Confidential | undefined, { name, login }: Column, value: string): Confidential {
  const { passwords, secrets }: Confidential = known ?? { passwords: {}, secrets: {} };
  secrets[name] = value;
  if (login) passwords[login] = value;
  return { passwords, secrets };
}
