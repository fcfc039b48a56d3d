// `fleet trigger`: queues a run and, when no server is there to take it, has a process of its own see it through.
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import type { OpenOptions } from '../store/database.js';
import { isAlive, whoAmI } from '../store/owner.js';
import { openStore } from '../store/store.js';
import { readConfig } from './config/read.js';
import { Dispatcher } from './dispatcher.js';
import { startDetached } from './programs.js';
import { Projects } from './projects.js';
import { type Run, readRequest } from './request.js';

export const SERVER_MARK = { name: 'server' };
const POLL_MS = 200;
const RETRY_MS = 1000;
const PERSIST_MS = 86_400_000;

/** `warn` is given the server's own log too. */
export async function openProjects(file: string, options: OpenOptions = {}): Promise<Projects> {
  const config = await readConfig(file);
  return new Projects(await openStore(options), config, options.warn ?? (() => {}));
}

export async function triggerProject(projects: Projects, project: string, given: object): Promise<Run> {
  const run = await projects.trigger({ project, request: readRequest(given, 'fleet trigger'), startedBy: whoAmI() });
  const [owner, seenAt] = JSON.parse((await projects.runs.marks.get(SERVER_MARK)) ?? '["", 0]');
  if (!isAlive(owner, projects.store.database.now() - seenAt)) {
    const child = startDetached({ dispatch: { source: projects.config.source, root: run.root } }, 'ignore');
    if (child.stdin) await once(child.stdin, 'close');
  }
  return run;
}

/** Resolves when a run and all that it set off are done. */
export async function chainSettled(
  { runs }: Projects,
  chain: { root: number },
  meanwhile = async () => {},
): Promise<void> {
  for (;;) {
    await meanwhile();
    if ((await runs.chain(chain)).every(({ stage }) => stage === 'settled')) return;
    await sleep(POLL_MS);
  }
}

export async function dispatchChain({ source, root }: { source: string; root: number }): Promise<void> {
  let tickedAt = Date.now();

  /** Nobody else would see to what is left of the chain. */
  async function persist<Result>(work: () => Promise<Result>): Promise<Result> {
    for (; ; await sleep(RETRY_MS)) {
      try {
        return await work();
      } catch (error) {
        if (Date.now() - tickedAt > PERSIST_MS || !existsSync(source)) throw error;
      }
    }
  }

  const projects = await persist(() => openProjects(source));
  const dispatcher = new Dispatcher(projects, { root });
  async function tick(): Promise<void> {
    await dispatcher.tick();
    tickedAt = Date.now();
  }
  await persist(() => chainSettled(projects, { root }, tick));
  await dispatcher.drain();
}
