import { checkValue, is } from '../steps/options.js';
import { formatPlace, placeOf } from '../support/call-site.js';
import { FleetError } from '../support/errors.js';
import { didYouMean } from '../support/suggest.js';
import { Halt } from './errors.js';
import { Handlers } from './handlers.js';
import { atCallSite, createHost, Misuse } from './host.js';
import { jobMethods } from './jobs.js';
import type { Turn } from './queue.js';
import type { Scope } from './scope.js';
import { Target } from './target.js';
import type { Host, Run } from './types.js';
import { callForResult } from './user-function.js';
import { watchedCopy } from './watched.js';

export type InTurn = <Result>(
  what: string,
  check: () => void,
  work: (scope: Scope) => Promise<Result>,
) => Promise<Result>;

/** The `run` that a scenario gets. */
export function createRun(home: Scope): Run {
  const { run, peers } = home.build;

  /** Queues work that is no step. Others act on the hosts meanwhile, so no probe outlasts it. */
  function inTurn<Result>(what: string, check: () => void, work: (scope: Scope) => Promise<Result>): Promise<Result> {
    const site = new Error();
    atCallSite(what, site, check);
    const scope = home.forCaller();
    const turn: Turn<Result> = {
      async take() {
        scope.forgetProbes();
        for (const target of scope.targets) target.claims.markUsed();
        try {
          return await work(scope);
        } catch (error) {
          const placed = !(error instanceof FleetError) || error instanceof Halt || error instanceof Misuse;
          const failure = placed
            ? error
            : new Misuse(`${what}: ${error.message}`, { place: formatPlace(placeOf(site)) });
          scope.journal.rollback.stepFailed(failure);
          throw failure;
        }
      },
    };
    return scope.repeats?.call(undefined, () => scope.add(turn)) ?? scope.add(turn);
  }

  return {
    ...jobMethods(home, inTurn),
    id: run.id,
    dryRun: run.dryRun,
    config: watchedCopy(run.config, 'run.config'),
    secret: (name) =>
      atCallSite('run.secret()', new Error(), () => {
        checkValue('the name', name, is.filled);
        const value = run.secrets.get(name);
        if (value !== undefined) return value;
        throw new FleetError(`no secret is named "${name}"`, {
          remedy: didYouMean(name, run.secrets.names()) ?? 'Put it in the --secrets file, or in the environment.',
        });
      }),
    hosts: (...args) =>
      atCallSite('run.hosts()', new Error(), () => {
        // An unset variable must not quietly mean every host.
        if (args.length > 0) checkValue('the expression', args[0], is.filled);
        return run.hosts(args[0]);
      }),
    once: <Result>(key: string, work: () => Result) =>
      inTurn(
        'run.once()',
        () => checkCall('the key', key, work),
        (scope) => once(scope, key, work) as Promise<Awaited<Result>>,
      ),
    on: (name, work) =>
      inTurn(
        'run.on()',
        () => {
          checkCall('the name', name, work);
          run.host(name);
        },
        (scope) => visit(scope, name, work),
      ),
    waitFor: (expression) =>
      inTurn(
        'run.waitFor()',
        () => checkValue('the expression', expression, is.filled),
        () => peers.waitFor(expression),
      ),
  };
}

function checkCall(what: string, first: string, work: unknown): void {
  checkValue(what, first, is.filled);
  checkValue('the second argument', work, is.function);
}

async function once(scope: Scope, key: string, work: () => unknown): Promise<unknown> {
  const { rollback } = scope.journal;
  const name = `run.once ${scope.build.log.nameOf(key)}`;
  rollback.stepReached(name);
  rollback.beforeCommand();
  const result = await scope.build.peers.once(key, (journal) => playOnce(scope.child(journal), work));
  rollback.changed({ key: name, identity: name, name, kind: 'once' });
  return result;
}

/** Its failure is every build's, whether or not this one catches it. */
async function playOnce(scope: Scope, work: () => unknown): Promise<unknown> {
  try {
    return await scope.journal.rollback.guard(
      () => scope.play(() => callForResult('its function', work)),
      scope.build.warn,
    );
  } catch (error) {
    const advice = scope.build.signal.aborted ? undefined : scope.journal.failures.blame(error);
    if (advice) scope.build.warn(advice);
    throw error;
  }
}

/** Plays `work` and then its handlers on another host. */
async function visit<Result>(parent: Scope, name: string, work: (host: Host) => Result): Promise<Awaited<Result>> {
  const { build, targets } = parent;
  const play = async (target: Target): Promise<Awaited<Result>> => {
    const handlers = new Handlers(target, build);
    const scope = parent.child(parent.journal.within(parent.journal.keyFor('on', [name])));
    const result = await scope.play(() =>
      callForResult('its function', () => work(createHost(scope, target, handlers))),
    );
    await handlers.play(scope);
    return result;
  };
  const connected = [...targets].find(({ host }) => host.name === name);
  if (connected) return await play(connected);
  const host = build.run.host(name);
  return await build.peers.borrow(host, async (link) => {
    const target = new Target(structuredClone(host), link, host.sudo ?? build.run.sudo);
    const lock = await build.lockVisited(link, name);
    targets.add(target);
    try {
      return await play(target);
    } finally {
      targets.delete(target);
      await lock?.release();
    }
  });
}
