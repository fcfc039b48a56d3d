// The three ways in which a run comes to be executed: new, as a retry, or resumed.
import { existsSync, statSync } from 'node:fs';
import { hostname } from 'node:os';
import type { InventoryHost } from '../inventory/types.js';
import { whoAmI } from '../store/owner.js';
import type { Recorder } from '../store/recorder.js';
import type { StoredRun } from '../store/rows.js';
import type { Check, Store } from '../store/store.js';
import { type BuildRecord, GIVEN_FILES, type StepRecord } from '../store/types.js';
import { FleetError } from '../support/errors.js';
import type { Json } from '../support/json.js';
import { listSome } from '../support/text.js';
import { createConnector } from '../transport/connector.js';
import type { Connector } from '../transport/types.js';
import { type JobRecord, storedJobs } from './jobs/record.js';
import { endpointOf, type Origin, settlePlace } from './place.js';
import type { Plan } from './plan.js';
import type { RunSpec } from './spec.js';

/** A run that is in the store and owned by this process. No host has been touched yet. */
export interface OpenRun {
  plan: Plan;
  store: Store;
  recorder: Recorder;
  connector: Connector;
  /** For a distributed run, what travels to its workers. */
  cargo?: Buffer;
  builds: BuildRecord[];
  steps: Map<number, StepRecord[]>;
  /** The builds to run now. */
  due: { build: BuildRecord; host: InventoryHost }[];
  /** Builds that ended well in the runs that this one retries, for `run.waitFor`. */
  inherited: BuildRecord[];
  /** The child jobs from before a resume, by position. */
  jobs: Map<number, JobRecord>;
  resume?: { force: boolean };
  /** Is called once the builds have ended, before the run has. What it throws fails the run. */
  finish?: (plan: Plan, ok: boolean) => Promise<void>;
}

/** @param adopted a run that is in the store already, with no builds yet */
export async function openRun(plan: Plan, store: Store, hosts = plan.selected, adopted?: Recorder): Promise<OpenRun> {
  const { spec, secrets } = plan;
  const way = await wayTo(hosts, plan, store);
  const due = hosts.map((host, position) => ({ host, build: newBuild({ plan, store }, host, position) }));
  const builds = due.map(({ build }) => build);
  const about = { title: secrets.mask(titleOf(spec)), dryRun: spec.dryRun ?? false, startedBy: whoAmI() };
  const recorder = adopted ?? (await store.create(about, storedSpec(plan), builds));
  if (adopted) {
    adopted.spec(storedSpec(plan), about.dryRun);
    for (const build of builds) adopted.build(build);
    await adopted.flush();
  }
  const inherited = await inheritedBy(spec, store);
  return { plan, store, recorder, ...way, builds, steps: new Map(), due, inherited, jobs: new Map() };
}

/** A new run of the hosts that were not ok, or whose jobs were not. Their records come from the inventory as it is now. */
export async function openRetry(plan: Plan, store: Store, run: StoredRun, adopted?: Recorder): Promise<OpenRun> {
  const [builds, jobs] = [await store.history.builds(run), await storedJobs(store.history, run)];
  const origins = builds.filter(isUnfinished).map(({ position }) => jobs.get(position)?.ancestors.at(-1) ?? position);
  const again = new Set(origins);
  const due = withHosts(
    plan,
    builds.filter(({ position }) => again.has(position)),
  );
  const open = await openRun(
    { ...plan, spec: { ...plan.spec, retryOf: run.id } },
    store,
    due.map(({ host }) => host),
    adopted,
  );
  // A server has copied them before it queued the run.
  if (!adopted) await store.files.copy(run, open.recorder.run, GIVEN_FILES);
  return open;
}

export async function openResume(
  plan: Plan,
  store: Store,
  run: StoredRun,
  force: boolean,
  check?: Check,
): Promise<OpenRun> {
  const [builds, jobs] = [await store.history.builds(run), await storedJobs(store.history, run)];
  const due = withHosts(
    plan,
    builds.filter((build) => isUnfinished(build) && !jobs.has(build.position)),
  );
  for (const { build, host } of due) await checkPlace({ plan, store }, build, host, force, run);
  const way = await wayTo(
    due.map(({ host }) => host),
    plan,
    store,
  );
  const [steps, inherited] = [await store.history.steps(run), await inheritedBy(plan.spec, store)];
  const recorder = await store.reclaim(run, storedSpec(plan), check);
  return { plan, store, recorder, ...way, builds, steps, due, inherited, jobs, resume: { force } };
}

/** For a resumed build. Where one on a worker goes is known only when a worker has claimed it. */
export async function checkPlace(
  { plan, store }: Pick<OpenRun, 'plan' | 'store'>,
  build: BuildRecord,
  host: InventoryHost,
  force: boolean,
  run: StoredRun,
): Promise<void> {
  build.tags = plan.secrets.maskAll(host.tags);
  const origin = originOf({ plan, store });
  if (plan.spec.distributed || endpointOf(host, origin) === build.endpoint) return;
  settlePlace(build, host, origin, !force && (await store.history.journal(run, build.position)).length > 0);
}

function originOf({ plan: { spec }, store }: Pick<OpenRun, 'plan' | 'store'>): Origin {
  return { port: spec.port, jump: spec.jump, machine: store.database.kind === 'sqlite' ? undefined : hostname() };
}

function titleOf({ work }: RunSpec): string {
  if ('task' in work) return `task ${work.task}`;
  if ('function' in work) return `run ${work.function}()`;
  return 'scenario' in work ? `run ${work.scenario}` : `exec ${work.command}`;
}

const isUnfinished = ({ status }: BuildRecord): boolean => status !== 'ok';

function withHosts({ selected, user }: Plan, wanted: BuildRecord[]): OpenRun['due'] {
  const hosts = new Map(selected.map((host) => [host.name, host]));
  const gone = wanted.filter(({ name }) => !hosts.has(name)).map(({ name }) => name);
  const message = `the run's selection no longer holds ${listSome(gone)}`;
  if (gone.length > 0 && gone.length === wanted.length)
    throw new FleetError(message, { remedy: 'Put them back in the inventory, or start a new run.' });
  if (gone.length > 0) user.warn(`${message}: left out`);
  return wanted.flatMap((build) => {
    const host = hosts.get(build.name);
    return host ? [{ build, host }] : [];
  });
}

async function wayTo(hosts: InventoryHost[], plan: Plan, store: Store): Promise<Pick<OpenRun, 'connector' | 'cargo'>> {
  const connector = connectorFor(plan);
  if (plan.spec.distributed) {
    const { prepareDistributed } = await import('./distributed/prepare.js');
    return { connector, cargo: await prepareDistributed(plan, store, hosts, connector) };
  }
  await connector.prepare(hosts);
  return { connector };
}

export function connectorFor({ spec, user }: Plan): Connector {
  const { identity, port, jump, sshConfig, hostKeys, connectTimeoutMs, ssh } = spec;
  const flags = { user: spec.user, identity, port, jump, sshConfig, hostKeys, connectTimeoutMs, ssh };
  return createConnector({ ...flags, ...user });
}

export function newBuild(open: Pick<OpenRun, 'plan' | 'store'>, host: InventoryHost, position: number): BuildRecord {
  const { secrets } = open.plan;
  return {
    position,
    name: host.name,
    address: host.address,
    endpoint: endpointOf(host, originOf(open)),
    project: host.project ?? null,
    tags: secrets.maskAll(host.tags),
    status: 'queued',
    changed: 0,
    error: null,
    startedAt: null,
    durationMs: 0,
    stash: {},
  };
}

function storedSpec({ spec, inventory, secrets }: Plan): Json {
  const fleeting = (source: string): boolean =>
    source === '-' || /^\/(dev|proc)\//.test(source) || (existsSync(source) && statSync(source).isFIFO());
  const whole = spec.selection.sources.some(fleeting) ? { ...spec, inventory: inventory.hosts } : spec;
  return secrets.conceal(JSON.parse(JSON.stringify(whole)));
}

async function inheritedBy(spec: RunSpec, store: Store): Promise<BuildRecord[]> {
  // The earlier run may have been pruned.
  const run = spec.retryOf === undefined ? undefined : await store.history.run(spec.retryOf).catch(() => undefined);
  if (!run) return [];
  const before = await inheritedBy((await store.history.spec(run)) as unknown as RunSpec, store);
  const jobs = await storedJobs(store.history, run);
  return before.concat(
    (await store.history.builds(run)).filter(({ status, position }) => status === 'ok' && !jobs.has(position)),
  );
}
