import { format } from 'node:util';
import { type Steps, steps } from '../steps/index.js';
import { checkValue, is } from '../steps/options.js';
import type { Step } from '../steps/step.js';
import { formatPlace, placeOf } from '../support/call-site.js';
import { FleetError } from '../support/errors.js';
import { isPlainObject } from '../support/json.js';
import type { Handlers } from './handlers.js';
import { PlannedStep } from './planned.js';
import type { Scope } from './scope.js';
import type { Target } from './target.js';
import type { Host, Stash } from './types.js';
import { watch } from './watched.js';

type Planner = (...args: unknown[]) => Step;

/** The `host` that a scenario gets. Each step checks its arguments at once, and joins the queue of the code that called it. */
export function createHost(home: Scope, target: Target, handlers: Handlers): Host {
  const { build } = home;
  watch(target.host.tags, 'host.tags');

  function method(name: string, plan: Planner): (...args: unknown[]) => Promise<unknown> {
    return function call(...args) {
      const site = new Error();
      return atCallSite(`host.${name}()`, site, () => {
        const scope = home.forCaller();
        if (scope.ended) return scope.refuseLate();
        if (!home.targets.has(target)) throw new FleetError(`${target.host.name} is used after its run.on() has ended`);
        // A copy, since the step runs later and a loop may reuse its options.
        const given = args.map((arg) => snapshot(arg));
        const step = plan(...given);
        const own = target.host.name === build.host.name && !scope.journal.shared;
        const key = scope.journal.keyFor(name, [own ? '' : target.host.name, ...given]);
        const warning = build.strayText.check(given);
        if (warning) build.warn([formatPlace(placeOf(site)), `host.${name}()`, warning].filter(Boolean).join(': '));
        const call = { scope, target, key, site, handlers: handlers.resolve(step.options.notify) };
        const add = (): Promise<unknown> => scope.add(new PlannedStep(step, call));
        if (!scope.repeats) return add();
        const identity = [name, target.host.name, step.options.sudo, scope.journal.describe(name, given)];
        return scope.repeats.call(JSON.stringify(identity), add);
      });
    };
  }

  function methods(planners: object, prefix = ''): object {
    const entries = Object.entries(planners).map(([name, plan]) => [
      name,
      typeof plan === 'function' ? method(prefix + name, plan) : methods(plan, `${name}.`),
    ]);
    return Object.fromEntries(entries);
  }

  return {
    ...(methods(steps) as Steps),
    name: target.host.name,
    address: target.host.address,
    tags: target.host.tags,
    get stash() {
      return build.published.stash as Stash;
    },
    set stash(value) {
      build.published.stash = value;
    },
    log: (...values) => build.log.write('log', format(...values)),
    handler: (name, work) =>
      atCallSite('host.handler()', new Error(), () => {
        checkValue('the name', name, is.filled);
        checkValue('the second argument', work, is.function);
        return handlers.declare(name, work);
      }),
  };
}

/** Puts the user's file and line in front of a complaint about arguments. */
export function atCallSite<Result>(what: string, site: Error, work: () => Result): Result {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof FleetError)) throw error;
    throw new Misuse(`${what}: ${error.message}`, { place: formatPlace(placeOf(site)) });
  }
}

/** An error whose message has its place already. */
export class Misuse extends FleetError {}

function snapshot(value: unknown, depth = 0): unknown {
  if (depth > 20 || typeof value !== 'object' || value === null) return value;
  const copy = (item: unknown): unknown => snapshot(item, depth + 1);
  if (Array.isArray(value)) return value.map(copy);
  if (!isPlainObject(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, copy(item)]));
}
