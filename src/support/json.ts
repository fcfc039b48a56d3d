/** Any value that JSON can hold. */
export type Json = string | number | boolean | null | Json[] | { [key: string]: Json };

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** How deep data from a user's file may be nested. */
export const MAX_DEPTH = 100;

export function isNestedDeeper(value: unknown, levels: number): boolean {
  if (typeof value !== 'object' || value === null) return false;
  return levels === 0 || Object.values(value).some((inner) => isNestedDeeper(inner, levels - 1));
}

export function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (!isObject(value)) return false;
  const prototype: object | null = Object.getPrototypeOf(value);
  // The tags and config that a scenario gets have a prototype of their own.
  return prototype === null || (Object.hasOwn(prototype, 'constructor') && prototype.constructor === Object);
}
