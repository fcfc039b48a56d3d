// What the headings of a spreadsheet mean.
import { FleetError } from '../support/errors.js';
import { nearest } from '../support/suggest.js';
import { warn } from './context.js';
import { FIELDS, SYNONYMS } from './record.js';
import { isSecretName } from './secret-names.js';
import { quoted } from './values.js';

export interface Column {
  kind: 'field' | 'tag' | 'secret' | 'unnamed';
  name: string;
}

/** Too vague to set a field; they become tags. */
const VAGUE = ['key', 'vars'];
/** Best first, as the address to connect to. */
const ADDRESS_HEADINGS = ['ansiblehost', 'ipaddress', 'ip', 'address', 'host', 'fqdn', 'hostname', 'server'];

export function fieldOfHeading(heading: string): string | undefined {
  const word = wordOf(heading);
  return FIELDS.includes(word) ? word : VAGUE.includes(word) ? undefined : SYNONYMS.get(word);
}

export function columnsOf(headings: string[], place: string): Column[] {
  const words = headings.map(wordOf);
  const named = words.includes('name');
  // In "Host, IP" the first is a name. Beside a name column, "host" is the address, as in every record.
  const ranked = [...(named ? ['host'] : []), ...ADDRESS_HEADINGS].filter((word) => words.includes(word));
  const [address] = ranked;
  const label = named ? 'name' : ranked.slice(1).find((word) => /^(host|fqdn|hostname|server)$/.test(word));
  const columns = headings.map((heading): Column => {
    const word = wordOf(heading);
    const field = word === address ? 'host' : word === label ? 'name' : fieldOfHeading(heading);
    if (field && (field !== 'host' || word === address)) return { kind: 'field', name: field };
    const name = heading.toLowerCase().replace(/\s+/g, '_');
    const meant = word.length > 2 ? nearest(word, FIELDS) : undefined;
    if (meant && [...meant].sort().join() === [...word].sort().join() && meant !== word) {
      warn(`${place}: the column ${quoted(heading)} becomes a tag. Did you mean "${meant}"?`);
    }
    return { kind: name === '' ? 'unnamed' : isSecretName(name) ? 'secret' : 'tag', name };
  });
  const seen = new Set<string>();
  for (const { kind, name } of columns) {
    if (kind === 'unnamed' || name === 'tags') continue;
    if (seen.has(`${kind} ${name}`))
      throw new FleetError(`two columns give ${quoted(name)}`, { place, remedy: 'Rename one.' });
    seen.add(`${kind} ${name}`);
  }
  return columns;
}

function wordOf(heading: string): string {
  return heading.toLowerCase().replace(/[\s_"-]/g, '');
}
