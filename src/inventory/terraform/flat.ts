import { isObject, MAX_DEPTH } from '../../support/json.js';
import type { TerraformAttributes } from './types.js';

type Pair = [key: string, value: unknown];

/** Rebuilds the lists and maps of Terraform 0.11's flat attributes: `tags.%`, `tags.Name`, `disk.#`, `disk.0.size`. */
export function unflatten(flat: unknown): TerraformAttributes {
  return isObject(flat) ? block(Object.entries(flat), 0) : {};
}

function block(pairs: Pair[], depth: number): TerraformAttributes {
  const nested = new Map<string, Pair[]>();
  const plain: Pair[] = [];
  for (const [key, value] of pairs) {
    const dot = key.indexOf('.');
    if (dot < 0 || depth > MAX_DEPTH) plain.push([key, value]);
    else {
      const inner = nested.get(key.slice(0, dot)) ?? [];
      inner.push([key.slice(dot + 1), value]);
      nested.set(key.slice(0, dot), inner);
    }
  }
  return Object.fromEntries([...plain, ...[...nested].map(([key, inner]) => [key, collection(inner, depth + 1)])]);
}

function collection(pairs: Pair[], depth: number): unknown {
  const items = pairs.filter(([key]) => key !== '#' && key !== '%');
  const counter = pairs.find(([key]) => key === '#' || key === '%')?.[0];
  // Version 1 counts maps with # too. A map's keys may hold dots.
  if (counter === '%' || !items.every(([key]) => /^~?\d+(\.|$)/.test(key))) {
    return counter ? Object.fromEntries(items) : block(items, depth);
  }
  return Object.values(block(items, depth));
}
