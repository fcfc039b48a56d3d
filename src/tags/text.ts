import type { Json } from '../support/json.js';

/** The text that `==` compares. */
export function tagText(value: Json): string {
  return typeof value === 'string' ? value : JSON.stringify(value);
}

/** As people write them: `web`, `port=443`. */
export function tagLabels(tags: Record<string, Json>): string[] {
  return Object.entries(tags).map(([name, value]) => (value === true ? name : `${name}=${tagText(value)}`));
}
