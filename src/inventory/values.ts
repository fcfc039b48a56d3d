// What kind a user's value is, and how it appears in a message.
import { isPlainObject } from '../support/json.js';

/** A user's text for a message, cut short. */
export function quoted(text: string): string {
  return JSON.stringify(text.length > 80 ? `${text.slice(0, 80)}…` : text);
}

/** A value of any kind for a message. */
export function shown(value: unknown): string {
  return typeof value === 'object' ? kindOf(value) : quoted(String(value));
}

/** Names a value's kind without quoting it. */
export function kindOf(value: unknown): string {
  if (value == null || typeof value === 'boolean') return String(value);
  if (Array.isArray(value)) return 'a list';
  if (isPlainObject(value)) return 'a mapping';
  if (typeof value === 'string') return 'text';
  return `a ${typeof value === 'object' ? value.constructor.name : typeof value}`;
}
