import Module, { type ResolveFnOutput, type ResolveHookContext } from 'node:module';
import { aboveTsx, beneathTsx, type Rule } from './module-rules.js';

type Resolve = (specifier: string, context: ResolveHookContext) => ResolveFnOutput;
interface InThread {
  registerHooks(hooks: {
    resolve(specifier: string, context: ResolveHookContext, next: Resolve): ResolveFnOutput;
  }): void;
}

/** By major version, the first Node on which tsx uses `registerHooks()`. It does on all of 26 and later. */
const IN_THREAD_SINCE: Record<number, [minor: number, patch: number]> = { 22: [22, 3], 24: [11, 1], 25: [1, 0] };

/** The hook that is added last is asked first, but only among those of one kind, so ours are of the kind that tsx uses. */
export async function installHooks(loaded: Map<string, string>): Promise<void> {
  // One registration and plain imports: tsImport() would give every file its own copy of fleet.
  const tsx = await import('tsx/esm/api');
  if (hooksRunInThread()) {
    addInThread(beneathTsx);
    tsx.register();
    addInThread(aboveTsx(loaded));
  } else {
    Module.register('./module-hooks.js', import.meta.url);
    tsx.register();
    Module.register('./module-hooks.js?above', import.meta.url, { data: loaded });
  }
}

function hooksRunInThread(): boolean {
  const [major = 0, minor = 0, patch = 0] = process.versions.node.split('.').map(Number);
  const since = IN_THREAD_SINCE[major];
  return since ? (minor - since[0] || patch - since[1]) >= 0 : major >= 26;
}

function addInThread(rule: Rule): void {
  (Module as unknown as InThread).registerHooks({
    resolve(specifier, context, next) {
      // Hooks of this kind also see require(), which the others do not.
      if (![...context.conditions].includes('import')) return next(specifier, context);
      return rule.claim?.(specifier) ?? rule.amend(next(specifier, context));
    },
  });
}
