// What a template can see.
import { type Facts, factsProbe } from '../../facts.js';
import type { StepContext } from '../../step.js';

/** Gives a variable's value, or undefined. */
export type Scope = (name: string) => unknown;

/** Rendering cannot wait. What is not at hand throws this, and the template is rendered again once it is `ready`. */
export class NotYet {
  constructor(readonly ready: Promise<unknown>) {}
}

const FACTS: Record<keyof Facts, true> = {
  os: true,
  version: true,
  arch: true,
  hostname: true,
  addresses: true,
  cpus: true,
  memory: true,
};
const FACT_NAMES = new RegExp(`(?<![\\w.'"])(?:facts|${Object.keys(FACTS).join('|')})\\b`, 'g');

export function scopeOf(context: StepContext, vars: object): Scope {
  const { name, address, tags } = context.host;
  const named = { tags, config: context.config, host: { name, address, tags } };
  let known: Facts | undefined;
  const facts = (): Facts => {
    if (known) return known;
    throw new NotYet(context.probe(factsProbe).then((answer) => (known = answer)));
  };
  return (key) => {
    // One that is given as undefined is a mistake to report, not a reason to look further.
    if (Object.hasOwn(vars, key)) return Reflect.get(vars, key);
    const own = key === 'facts' ? { facts: facts() } : named;
    const layers = [own, tags, FACTS, context.config].filter((values) => Object.hasOwn(values, key));
    const valueIn = (layer: object): unknown => Reflect.get(layer === FACTS ? facts() : layer, key);
    const [first, ...hidden] = layers;
    const value = first && valueIn(first);
    // A tag with a value is the usual way to override a fact or the config. A bare one may be only a group's name.
    const overrides = (layer: object): boolean =>
      first === tags && (value !== true || (layer !== FACTS && typeof valueIn(layer) === 'boolean'));
    const fullName = (layer: object | undefined): string =>
      layer === own ? `fleet's own ${key}` : `${layer === tags ? 'tags' : layer === FACTS ? 'facts' : 'config'}.${key}`;
    for (const layer of hidden.filter((one) => !overrides(one))) {
      context.warn(
        `"${key}" has two meanings: the template gets ${fullName(first)}, and not ${fullName(layer)}. Write the one that you mean in full, or rename it.`,
      );
    }
    return value;
  };
}

/** A guess from the text alone, so that the facts can travel with the first probes. */
export function mentionsFacts(template: string, vars: object): boolean {
  const code = template.match(/\{[{%][^}]*/g)?.join(' ') ?? '';
  return (code.match(FACT_NAMES) ?? []).some((name) => !Object.hasOwn(vars, name));
}
