import { isObject } from '../../support/json.js';
import type { TerraformAttributes, TerraformPath } from './types.js';

/** Every value at these paths, in order. A path that is not there gives none. */
export function valuesAt(attributes: TerraformAttributes, paths: TerraformPath[] = []): unknown[] {
  const found: unknown[] = [];
  for (const path of paths) {
    if (typeof path === 'function') found.push(path(attributes));
    else collect(attributes, stepsOf(path), 0, found);
  }
  return found.some(Array.isArray) ? found.flat(2) : found;
}

/** The values that are text or numbers, and are not empty. */
export function textsAt(attributes: TerraformAttributes, paths?: TerraformPath[]): string[] {
  const texts: string[] = [];
  for (const value of valuesAt(attributes, paths)) {
    const text = typeof value === 'string' || typeof value === 'number' ? String(value).trim() : '';
    if (text) texts.push(text);
  }
  return texts;
}

const steps = new Map<string, string[]>();

function stepsOf(path: string): string[] {
  const known = steps.get(path);
  if (known) return known;
  steps.set(path, path.match(/\[\]|[^.[]+/g) ?? []);
  return stepsOf(path);
}

function collect(value: unknown, path: string[], at: number, found: unknown[]): void {
  const step = path[at];
  if (step === undefined) found.push(value);
  else if (typeof value !== 'object' || value === null) return;
  else if (step === '[]') for (const item of Object.values(value)) collect(item, path, at + 1, found);
  else if (isObject(value) && Object.hasOwn(value, step)) collect(value[step], path, at + 1, found);
}
