// How users' imports resolve, so that their files work in any folder. One rule runs on each side of tsx's own hooks.
import { readFileSync } from 'node:fs';
import type { ResolveFnOutput } from 'node:module';

const RUNNING_COPY = new URL('./index.js', import.meta.url).href;

export interface Rule {
  /** Answers without asking tsx or Node. */
  claim?(specifier: string): ResolveFnOutput | undefined;
  amend(resolved: ResolveFnOutput): ResolveFnOutput;
}

/**
 * Before tsx, which would follow the `paths` of a tsconfig.json to some other copy of fleet.
 * `loaded` has, by file URL, the files that ran without hooks and must not run again.
 */
export function aboveTsx(loaded: Map<string, string>): Rule {
  return {
    claim: (specifier) =>
      specifier === 'fleet' ? { url: RUNNING_COPY, format: 'module', shortCircuit: true } : undefined,
    amend(resolved) {
      const known = loaded.get(resolved.url);
      return known ? { url: known, format: 'module' } : resolved;
    },
  };
}

export const beneathTsx: Rule = {
  amend: (resolved) => (isUsersModule(resolved.url) ? { ...resolved, format: 'module' } : resolved),
};

/** With no package.json, tsx would take these for CommonJS, where top-level await and 'fleet' both fail. */
function isUsersModule(url: string): boolean {
  if (!url.startsWith('file:') || url.includes('/node_modules/')) return false;
  const file = new URL(url);
  if (!/\.[jt]s$/.test(file.pathname)) return false;
  const source = readFileSync(file, 'utf8');
  return /^\s*(import|export)[\s{*]/m.test(source) || !/\b(module\.exports|exports\.\w+ *=|require\()/.test(source);
}
