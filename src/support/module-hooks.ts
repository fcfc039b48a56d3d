// Module hooks that let users' files work in any folder. They run beneath tsx's own.
import { readFileSync } from 'node:fs';
import type { InitializeHook, ResolveHook } from 'node:module';

const RUNNING_COPY = new URL('./index.js', import.meta.url).href;

let loaded = new Map<string, string>();

export const initialize: InitializeHook<typeof loaded> = (data) => {
  loaded = data;
};

export const resolve: ResolveHook = async (specifier, context, next) => {
  if (specifier === 'fleet') return { url: RUNNING_COPY, format: 'module', shortCircuit: true };
  const resolved = await next(specifier, context);
  const known = loaded.get(resolved.url);
  if (known) return { url: known, format: 'module' };
  return isUsersModule(resolved.url) ? { ...resolved, format: 'module' } : resolved;
};

/** With no package.json, tsx would take these for CommonJS, where top-level await and 'fleet' both fail. */
function isUsersModule(url: string): boolean {
  if (!url.startsWith('file:') || url.includes('/node_modules/')) return false;
  const file = new URL(url);
  if (!/\.[jt]s$/.test(file.pathname)) return false;
  const source = readFileSync(file, 'utf8');
  return /^\s*(import|export)[\s{*]/m.test(source) || !/\b(module\.exports|exports\.\w+ *=|require\()/.test(source);
}
