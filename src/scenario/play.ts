import { LinkLost } from '../shell/errors.js';
import { bootstrapStep } from '../steps/bootstrap.js';
import { steps } from '../steps/index.js';
import { formatPlace, placeOf } from '../support/call-site.js';
import { messageOf } from '../support/errors.js';
import { didYouMean } from '../support/suggest.js';
import type { Build } from './build.js';
import { Halt, StepError } from './errors.js';
import { Handlers } from './handlers.js';
import { createHost, Misuse } from './host.js';
import type { LoadedScenario } from './load.js';
import { type Marker, Markers } from './markers.js';
import { PlannedStep } from './planned.js';
import { hashOf } from './project.js';
import { createRun } from './run.js';
import { Scope } from './scope.js';
import { Target } from './target.js';
import { callForSteps } from './user-function.js';

/** Plays a scenario on a connected host: its bootstrap if asked for and not remembered, its steps, then its handlers. */
export function playScenario(build: Build, scenario: LoadedScenario, bootstrap: boolean): Promise<void> {
  return build.journal.rollback.guard(() => playParts(build, scenario, bootstrap), build.warn);
}

async function playParts(build: Build, scenario: LoadedScenario, bootstrap: boolean): Promise<void> {
  const { dryRun } = build.run;
  // The scenario may change its tags without other builds seeing it.
  const target = new Target(structuredClone(build.host), build.link, build.host.sudo ?? build.run.sudo);
  const markers = new Markers(target, build);
  const handlers = new Handlers(target, build);
  const scope = new Scope(build, new Set([target]), build.journal);
  const [host, run] = [createHost(scope, target, handlers), createRun(scope)];

  if (bootstrap) {
    const parts: [marker: Marker, work: (scope: Scope) => unknown][] = [
      [
        { name: 'bootstrap' },
        (scope) =>
          scope.add(
            new PlannedStep(bootstrapStep(), { scope, target, key: 'bootstrap', site: new Error(), handlers: [] }),
          ),
      ],
    ];
    const own = scenario.bootstrap;
    if (own) {
      const marker = { name: `bootstrap ${scenario.name}`, code: [hashOf(String(own))] };
      parts.push([marker, () => callForSteps('the bootstrap export', () => own(host, run))]);
    }
    const done = (await markers.read(parts.map(([marker]) => marker))).map(({ value }) => value);
    if (done[1]) build.log.write('note', `the bootstrap of a scenario named ${scenario.name} ran here at ${done[1]}`);
    for (const [marker, work] of parts.filter((_, i) => !done[i])) {
      const part = scope.child(build.journal.within(marker.name));
      await part.play(() => work(part));
      // Its handlers are declared only while it runs, so they must be done before it is remembered.
      await handlers.play(scope);
      if (!dryRun) await markers.write(marker, new Date().toISOString());
    }
  }
  await scope.play(() => callForSteps('the scenario', () => scenario.main(host, run)));
  await handlers.play(scope);
}

/** What ended a build, pointing at the user's own file and line where there is one. */
export function describeFailure(error: unknown): string {
  const placed = [StepError, Misuse, Halt, LinkLost].some((kind) => error instanceof kind);
  const place = placed ? undefined : formatPlace(placeOf(error));
  const kind =
    error instanceof Error && /^(Type|Reference|Range|Syntax)Error$/.test(error.name) ? `${error.name}: ` : '';
  return `${place ? `${place}: ` : ''}${kind}${messageOf(error)}${adviceOnStep(error)}`;
}

function adviceOnStep(error: unknown): string {
  const [, name] = (error instanceof TypeError && /^host\.(\w+) is not a function$/.exec(error.message)) || [];
  if (name === undefined) return '';
  const names = Object.keys(steps);
  return `\n${didYouMean(name, [...names, 'handler', 'log']) ?? `The steps are ${names.sort().join(', ')}.`}`;
}
