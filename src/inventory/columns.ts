// What the headings of a spreadsheet mean.
import { FleetError } from '../support/errors.js';
import { nearest } from '../support/suggest.js';
import { prefersPrivate, warn } from './context.js';
import { FIELDS, SYNONYMS } from './record.js';
import { isSecretName, isTokenName, PASSWORD_WORDS } from './secret-names.js';
import type { Passwords } from './types.js';
import { quoted } from './values.js';

export interface Column {
  kind: 'field' | 'tag' | 'secret' | 'unnamed';
  name: string;
  /** A tag that is also the address, in a row where it is an IP address. */
  isAddress?: boolean;
  /** A column of hosts whose heading says what a machine is called, and not where to connect. */
  isLabel?: boolean;
  /** What a secret is used for. */
  login?: keyof Passwords;
}

/** Too vague to set a field; they become tags. */
const VAGUE = ['key', 'vars'];
/** Best first, as the address to connect to. */
const ADDRESS_HEADINGS = ['ansiblehost', 'ipaddress', 'ip', 'address', 'host', 'fqdn', 'hostname', 'server'];
const NAME_HEADING = /^(host|fqdn|hostname|server)$/;
const LABEL_HEADING = /^(hostname|server)$/;
/** Other ways to write "ip". */
const IP_HEADING = /^(host|server|ssh)?ip(v?4)?(add?r(ess?e?)?)?(v4|ipv4)?$/;
const ANY_IP = 'ip(v?[46])?(add?r(ess)?)?';
/** One of a machine's several addresses, which may not be the one to connect to. Best first. */
const OTHER_IP_HEADINGS = ['primary|main|management|mgmt', 'public|external|wan', 'private|internal|lan', ''].map(
  (kinds) => new RegExp(`^((${kinds})${ANY_IP}|${ANY_IP}(${kinds}))$`),
);
const LOGIN_HEADING = new RegExp(`^(?:ssh|(sudo))?(?:${PASSWORD_WORDS}|pass|pw)$`);

export function fieldOfHeading(heading: string): string | undefined {
  const word = wordOf(heading);
  return FIELDS.includes(word) ? word : VAGUE.includes(word) ? undefined : SYNONYMS.get(word);
}

export function isAddressHeading(heading: string): boolean {
  const word = lettersOf(heading);
  return fieldOfHeading(heading) === 'host' || [IP_HEADING, ...OTHER_IP_HEADINGS].some((form) => form.test(word));
}

export function columnsOf(headings: string[], place: string): Column[] {
  const words = headings.map(wordOf);
  const named = words.includes('name');
  // In "Host, IP" the first is a name. Beside a name column, "host" is the address, as in every record.
  const ranked = [...(named ? ['host'] : []), ...ADDRESS_HEADINGS].filter((word) => words.includes(word));
  const [address] = ranked;
  const label = named ? 'name' : ranked.slice(1).find((word) => NAME_HEADING.test(word));
  const addressTag = named && address === 'host' ? undefined : addressTagOf(headings, address, place);
  const columns = headings.map((heading): Column => {
    const word = wordOf(heading);
    const field = word === address ? 'host' : word === label ? 'name' : fieldOfHeading(heading);
    if (field && (field !== 'host' || word === address))
      return { kind: 'field', name: field, isLabel: LABEL_HEADING.test(word) };
    const name = heading.toLowerCase().replace(/\s+/g, '_');
    if (name === '') return { kind: 'unnamed', name };
    if (isSecretName(name) || isSecretName(heading)) return { kind: 'secret', name, login: loginOf(heading) };
    warnIfMistaken(heading, place);
    return { kind: 'tag', name, isAddress: heading === addressTag };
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

/** The heading of an IP address that beats a column of host names, or stands in for a missing one. */
function addressTagOf(headings: string[], address: string | undefined, place: string): string | undefined {
  if (address !== undefined && !NAME_HEADING.test(address)) return undefined;
  const first = (forms: RegExp[]): string | undefined =>
    forms.flatMap((form) => headings.filter((heading) => form.test(lettersOf(heading))))[0];
  const inside = prefersPrivate() ? first(OTHER_IP_HEADINGS.slice(2, 3)) : undefined;
  const other = inside ?? first(OTHER_IP_HEADINGS);
  const plain = first([IP_HEADING]);
  if (plain !== undefined || address === undefined) return plain ?? other;
  if (other !== undefined && LABEL_HEADING.test(address)) {
    warn(
      `${place}: hosts are reached by name, and the column ${quoted(other)} is only a tag. To connect to it, head it "ip"; to keep the names, head them "host".`,
    );
  }
  return undefined;
}

function loginOf(heading: string): Column['login'] {
  const [matched, sudo] = LOGIN_HEADING.exec(heading.toLowerCase().replace(/^(ssh|sudo)[\s_-]+|[\s*:]+$/g, '$1')) ?? [];
  return matched === undefined ? undefined : sudo ? 'sudo' : 'ssh';
}

function warnIfMistaken(heading: string, place: string): void {
  const word = wordOf(heading);
  const meant = word.length > 2 ? nearest(word, FIELDS) : undefined;
  const becomesTag = `${place}: the column ${quoted(heading)} becomes a tag`;
  if (meant && [...meant].sort().join() === [...word].sort().join() && meant !== word)
    warn(`${becomesTag}. Did you mean "${meant}"?`);
  if (isTokenName(word)) warn(`${becomesTag}, which fleet prints and stores. To hide it, end its heading in "secret".`);
}

function lettersOf(heading: string): string {
  return heading.toLowerCase().replace(/[^\p{L}\d]/gu, '');
}

function wordOf(heading: string): string {
  return heading.toLowerCase().replace(/[\s_"-]/g, '');
}
