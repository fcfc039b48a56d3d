// What `module.register()` loads, once for each rule, on a Node where hooks need a thread of their own.
import type { InitializeHook, ResolveHook } from 'node:module';
import { aboveTsx, beneathTsx } from './module-rules.js';

let rule = beneathTsx;

export const initialize: InitializeHook<Map<string, string> | undefined> = (loaded) => {
  if (loaded) rule = aboveTsx(loaded);
};

export const resolve: ResolveHook = async (specifier, context, next) =>
  rule.claim?.(specifier) ?? rule.amend(await next(specifier, context));
