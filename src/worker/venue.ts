// Makes, from a run's cargo and the worker's own outfit, the stage that its builds are played on.
import { existsSync } from 'node:fs';
import { isAbsolute, join } from 'node:path';
import { CARGO_NAME, unpackCargo } from '../engine/cargo/cargo.js';
import { freeze } from '../engine/config.js';
import { connectorFor } from '../engine/open.js';
import { type Plan, scenarioOf, type User } from '../engine/plan.js';
import type { RunSpec } from '../engine/spec.js';
import { Stage } from '../engine/stage.js';
import type { InventoryHost } from '../inventory/types.js';
import { unpack } from '../scenario/journal.js';
import type { Config } from '../scenario/types.js';
import { openStore } from '../store/store.js';
import { CARGO } from '../store/types.js';
import { checkWhole } from '../support/call-site.js';
import { FleetError } from '../support/errors.js';
import type { Secrets } from '../support/secrets.js';
import type { Start } from './messages.js';

export async function openStage(
  { runId, root, settings, passwords }: Start,
  secrets: Secrets,
  user: User,
): Promise<Stage> {
  const store = await openStore();
  const run = await store.history.run(runId);
  const bytes = await store.files.read(run, CARGO, CARGO_NAME);
  if (!bytes) throw new FleetError(`the files of run ${runId} are no longer in the store`);
  const cargo = unpackCargo(bytes, root);
  const sent = secrets.reveal({ spec: cargo.spec, hosts: cargo.hosts, config: cargo.config });
  const selection = { sources: [] };
  const spec: RunSpec = { ...settings, ...sent.spec, selection, work: workBelow(root, sent.spec.work) };
  const hosts = sent.hosts.map(withOwnKey);
  const plan: Plan = {
    ...{ spec, secrets, passwords, user, watch: undefined, selected: [] },
    inventory: { hosts, passwords: new Map(), secrets: new Map() },
    config: freeze(unpack(sent.config) as Config),
    scenario: await scenarioOf(spec),
  };
  return new Stage({ plan, run, store, connector: connectorFor(plan) });
}

/** A record's `identity` is a path on the controller. A worker that has no such file uses its own keys. */
export function withOwnKey(host: InventoryHost): InventoryHost {
  return host.identity && isAbsolute(host.identity) && !existsSync(host.identity)
    ? { ...host, identity: undefined }
    : host;
}

function workBelow(root: string, work: RunSpec['work']): RunSpec['work'] {
  const here = (path: string): string => (isAbsolute(path) ? join(root, path) : path);
  if ('task' in work) {
    checkWhole(join(isAbsolute(work.task) ? root : process.cwd(), work.task));
    return { ...work, task: here(work.task) };
  }
  return 'scenario' in work ? { scenario: here(work.scenario) } : work;
}
