import { FleetError } from '../support/errors.js';
import { didYouMean } from '../support/suggest.js';
import { count } from '../support/text.js';
import { refuseDisguisedFilter, warnIfRelabelling } from './disguised.js';
import { compileGlob, isGlob, splitGlobs } from './glob.js';
import { compileFilter, type Tagged, type Tags, termsOf, valueText } from './match.js';
import { parseExpression, type Term } from './parse.js';

export interface Selection {
  /** A tag expression. */
  tags?: string;
  /** Globs on host names, each maybe a comma-separated list; `!glob` leaves hosts out. */
  limit?: string[];
  /** Tags to set on the selected hosts. */
  set?: Tags;
}

/** The hosts that a selection means, with its tags set. Selecting none is an error. */
export function select<T extends Tagged>(hosts: T[], selection: Selection, warn: (message: string) => void): T[] {
  const expression = selection.tags === undefined ? undefined : parseExpression(selection.tags, '--tags');
  let selected = hosts;
  if (expression) {
    for (const term of termsOf(expression.filter)) warnIfUnmatched(term, hosts, warn);
    const matches = compileFilter(expression.filter);
    selected = selected.filter((host) => matches(host.tags));
    for (const term of termsOf(expression.filter)) warnIfDenied(term, hosts, warn);
  }
  if (selection.limit?.length) selected = selected.filter(compileLimit(selection.limit, hosts, warn));
  if (selected.length === 0) {
    throw new FleetError(`no host matches the selection, out of ${count(hosts.length, 'host')}`, {
      remedy: `${selection.tags?.includes(',') ? 'A comma means "and"; "or" is |. ' : ''}Run \`fleet hosts\` without --tags and --limit to see every host and its tags.`,
    });
  }
  const assignments = expression?.assignments ?? [];
  refuseDisguisedFilter(assignments, hosts, selected);
  if (expression && termsOf(expression.filter).length === 0) warnIfRelabelling(assignments, selected, warn);
  const added = { ...Object.fromEntries(assignments), ...selection.set };
  if (Object.keys(added).length === 0) return selected;
  return selected.map((host) => ({ ...host, tags: { ...host.tags, ...added } }));
}

/** Filters by an expression that may only select, as `run.hosts()` does. */
export function filterByTags<T extends Tagged>(hosts: T[], text: string, place: string): T[] {
  const { filter, assignments } = parseExpression(text, place);
  for (const [name, value] of assignments) {
    throw new FleetError(`"${name}=${value}" would set a tag`, { place, remedy: `To select, use ${name}==${value}.` });
  }
  const matches = compileFilter(filter);
  return hosts.filter((host) => matches(host.tags));
}

function compileLimit(limit: string[], hosts: Tagged[], warn: (message: string) => void): (host: Tagged) => boolean {
  const names = new Set(hosts.map(({ name }) => name));
  let included: Set<string> | undefined;
  const excluded = new Set<string>();
  for (const part of limit.flatMap(splitGlobs)) {
    const glob = part.trim().replace(/^!/, '');
    if (glob === '')
      throw new FleetError('a pattern is empty', { place: '--limit', remedy: 'Is a shell variable unset?' });
    const matched = isGlob(glob) ? [...names].filter(compileGlob(glob)) : [glob].filter((name) => names.has(name));
    if (matched.length === 0) {
      const isTag = hosts.some(({ tags }) => Object.hasOwn(tags, glob));
      const advice = isTag ? `It is a tag: use --tags ${glob}.` : didYouMean(glob, names);
      warn(`--limit: no host is named "${glob}". ${advice ?? ''}`.trim());
    }
    const chosen = part.trim().startsWith('!') ? excluded : (included ??= new Set());
    for (const name of matched) chosen.add(name);
  }
  return ({ name }) => (included?.has(name) ?? true) && !excluded.has(name);
}

function warnIfUnmatched(term: Term, hosts: Tagged[], warn: (message: string) => void): void {
  const matches = compileFilter(term);
  if (hosts.some((host) => matches(host.tags))) return;
  const values = new Set(hosts.flatMap((host) => valueText(host, term.name) ?? []));
  if (term.kind === 'equals' && values.size > 0) {
    warn(`--tags: no host has ${term.name}==${term.value}. ${didYouMean(term.value, values) ?? ''}`.trim());
  } else if (values.size === 0) {
    const names = new Set(hosts.flatMap((host) => Object.keys(host.tags)));
    const holder = hosts.flatMap(({ tags }) => Object.keys(tags).filter((name) => tags[name] === term.name))[0];
    const advice =
      didYouMean(term.name, names) ??
      (holder && `Did you mean ${holder}==${term.name}?`) ??
      (term.name === 'all' ? 'For every host, leave --tags out.' : '');
    warn(`--tags: no host has the tag "${term.name}". ${advice}`.trim());
  }
}

/** A spreadsheet or a cloud's tags give "no" as text, and a host with any text has the tag. */
function warnIfDenied({ kind, name }: Term, hosts: Tagged[], warn: (message: string) => void): void {
  const denies = ({ tags }: Tagged): boolean =>
    typeof tags[name] === 'string' && /^(false|no|off|0)$/i.test(tags[name]);
  const host = kind === 'has' ? hosts.find(denies) : undefined;
  if (!host) return;
  const value = host.tags[name];
  warn(
    `--tags: ${host.name} counts as having "${name}", though its value is the text "${value}". To leave it out, add ${name}!=${value}`,
  );
}
