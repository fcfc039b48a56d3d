import type { Json } from '../support/json.js';
import { compileGlob, isGlob } from './glob.js';
import type { Filter, Term } from './parse.js';
import { tagText } from './text.js';

/** A host's tags. A bare tag is `true`. */
export type Tags = Record<string, Json>;

export interface Tagged {
  name: string;
  tags: Tags;
}

type Matcher = (tags: Tags) => boolean;

export function compileFilter(filter: Filter): Matcher {
  switch (filter.kind) {
    case 'not': {
      const inner = compileFilter(filter.of);
      return (tags) => !inner(tags);
    }
    case 'and':
    case 'or': {
      const parts = filter.of.map(compileFilter);
      const test = filter.kind === 'and' ? 'every' : 'some';
      return (tags) => parts[test]((part) => part(tags));
    }
    case 'has':
      return anyTag(filter.name, (value) => value !== false && value !== null);
    case 'equals': {
      const matches = compileGlob(filter.value);
      return anyTag(filter.name, (value) => matches(tagText(value)));
    }
  }
}

export function termsOf(filter: Filter): Term[] {
  if (filter.kind === 'has' || filter.kind === 'equals') return [filter];
  return [filter.of].flat().flatMap(termsOf);
}

function anyTag(name: string, accepts: (value: Json) => boolean): Matcher {
  if (!isGlob(name)) return (tags) => Object.hasOwn(tags, name) && accepts(tags[name] ?? null);
  const matches = compileGlob(name);
  return (tags) => Object.keys(tags).some((key) => matches(key) && accepts(tags[key] ?? null));
}

export function valueText(host: Tagged, name: string): string | undefined {
  return Object.hasOwn(host.tags, name) ? tagText(host.tags[name] ?? null) : undefined;
}
