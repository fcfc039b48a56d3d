// Makes, from a run's cargo and the worker's own outfit, the stage that its builds are played on.

import { existsSync } from 'node:fs';
import { isAbsolute, join } from 'node:path';
import { CARGO_NAME, unpackCargo } from '../engine/cargo/cargo.js';
import { freeze } from '../engine/config.js';
import { connectorFor } from '../engine/open.js';
import { type Plan, scenarioOf, type User } from '../engine/plan.js';
import { revealOnUse } from '../engine/sent.js';
import type { RunSpec } from '../engine/spec.js';
import { Stage } from '../engine/stage.js';
import type { InventoryHost } from '../inventory/types.js';
import { unpack } from '../scenario/packing.js';
import type { Config } from '../scenario/types.js';
import { openStore } from '../store/store.js';
import { CARGO } from '../store/types.js';
import { checkWhole } from '../support/call-site.js';
import { FleetError } from '../support/errors.js';
import type { Secrets } from '../support/secrets.js';
import { ConnectError, type Connector } from '../transport/types.js';
import type { Start } from './messages.js';

export async function openStage(
  { runId, root, settings, passwords }: Start,
  secrets: Secrets,
  user: User,
): Promise<Stage> {
  const store = await openStore({ answered: true });
  const run = await store.history.run(runId);
  const bytes = await store.files.read(run, CARGO, CARGO_NAME);
  if (!bytes) throw new FleetError(`the files of run ${runId} are no longer in the store`);
  const cargo = unpackCargo(bytes, root);
  const sent = secrets.reveal(cargo.spec);
  const repo = sent.repo?.startsWith('/') ? join(root, sent.repo) : sent.repo;
  const spec: RunSpec = { ...settings, ...sent, repo, selection: { sources: [] }, work: workBelow(root, sent.work) };
  const hosts = cargo.hosts.map((host) => withOwnKey({ ...host, tags: revealOnUse(host.tags, secrets) }));
  const plan: Plan = {
    ...{ spec, secrets, passwords, user, watch: undefined, selected: [] },
    inventory: { hosts, passwords: new Map(), secrets: new Map() },
    config: freeze(unpack(secrets.reveal(cargo.config)) as Config),
    scenario: await scenarioOf(spec),
    project: cargo.project,
  };
  return new Stage({ plan, run, store, connector: checking(connectorFor(plan), new Map(cargo.destinations)) });
}

function checking(connector: Connector, destinations: Map<string, string>): Connector {
  return {
    ...connector,
    async connect(host, request) {
      const meant = host.transport === 'ssh' ? destinations.get(host.name) : undefined;
      const here = meant && (await connector.destination(host));
      if (here === meant) return connector.connect(host, request);
      throw new ConnectError(
        'setup',
        `${host.name} is ${meant} by the run's --ssh-config, and ${here} on this worker`,
        'Make the two agree. To go by the workers alone, leave the flag out of the run.',
      );
    },
  };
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
