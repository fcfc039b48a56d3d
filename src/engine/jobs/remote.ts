// A job that runs a project on another fleet server. Its build here stands for that run, and follows it.
import { setTimeout as sleep } from 'node:timers/promises';
import type { BuildLog } from '../../scenario/log.js';
import type { RunStatus } from '../../store/types.js';
import { formatDuration } from '../../support/duration.js';
import { FleetError, messageOf } from '../../support/errors.js';
import { linesOf } from '../../support/text.js';
import type { BuildOutcome } from '../build.js';
import { keepFile } from '../run-files.js';
import type { Venue } from '../stage.js';
import type { JobRecord } from './record.js';

const POLL_MS = 500;
/** How long a server that has answered before may stay silent, as in a restart. */
const PATIENCE_MS = 5 * 60_000;
const REQUEST_MS = 60_000;
const TRANSFER_MS = 30 * 60_000;

interface RemoteRun {
  id: string;
  status: RunStatus;
  error: string | null;
  endedAt: string | null;
  held: boolean;
  builds: { name: string; status: string; error: string | null; stash: object }[];
  files: { name: string }[];
}

export async function runRemotely(
  job: JobRecord,
  { store, run: own, plan }: Venue,
  log: BuildLog,
  cancelled: AbortSignal,
): Promise<BuildOutcome> {
  const { timeoutMs } = plan.spec;
  if (plan.spec.dryRun) {
    log.write('note', 'a dry run starts no job on another server');
    return { status: 'ok', error: null, stash: job.stash };
  }
  const stop = new AbortController();
  const abort = (): void => stop.abort();
  const { signal } = stop;
  const timer = timeoutMs && setTimeout(abort, timeoutMs);
  cancelled.addEventListener('abort', abort);
  if (cancelled.aborted) abort();
  const server = new Server(job, signal);
  let run: RemoteRun | undefined;
  try {
    // The key finds the same run again after a resume. Only one that has failed is started anew.
    for (let attempt = 1; !run || (run.endedAt !== null && run.status !== 'ok'); attempt++) {
      const key = `${own.id}-${job.position + 1}-${attempt}`;
      const body = {
        key,
        hold: true,
        tags: job.server?.tags ?? job.host.tags,
        stash: job.stash,
        description: `job ${job.id} of run ${own.id}`,
      };
      run = await server.json('POST', `projects/${encodeURIComponent(job.host.name)}/runs`, body);
    }
    const path = `runs/${run.id}`;
    log.write('note', `run ${run.id} on ${job.host.address}`);
    if (run.held) {
      const files = await store.files.list(own);
      // The nearest ancestor's comes last, and so wins.
      for (const position of job.ancestors.toReversed()) {
        for (const { name } of files.filter((file) => file.position === position)) {
          const file = await store.files.get(own, position, name);
          await server.transfer('PUT', `${path}/files/${encodeURIComponent(name)}`, file?.chunks);
        }
      }
      await server.json('POST', `${path}/start`);
    }
    log.activity(`following run ${run.id} on ${job.host.address}`);
    while (run.endedAt === null) {
      await sleep(POLL_MS, undefined, { signal });
      run = await server.json('GET', path);
    }
    for (const line of linesOf(await (await server.transfer('GET', `${path}/log`)).text())) log.write('stdout', line);
    for (const name of new Set(run.files.map((file) => file.name))) {
      const { body } = await server.transfer('GET', `${path}/files/${encodeURIComponent(name)}`);
      await keepFile(store, own, job.position, name, body ?? [], plan.secrets);
    }
    const stash = Object.assign({}, ...run.builds.map((build) => build.stash));
    if (run.status === 'ok') return { status: 'ok', error: null, stash };
    const bad = run.builds.find(({ error }) => error);
    const cause = run.error ?? (bad ? `${bad.name}: ${bad.error}` : '');
    return {
      status: 'failed',
      error: `run ${run.id} on ${job.host.address} ended as ${run.status}\n${cause}`.trim(),
      stash,
    };
  } catch (error) {
    if (!signal.aborted) throw error;
    const told =
      !run ||
      (await new Server(job, AbortSignal.timeout(10_000)).json('POST', `runs/${run.id}/cancel`).catch(() => false));
    const cause = cancelled.aborted
      ? 'the run was cancelled'
      : `the build took longer than ${formatDuration(timeoutMs ?? 0)}`;
    const status = cancelled.aborted ? 'cancelled' : 'timeout';
    return { status, error: `${cause}${told ? '' : ', but the server could not be told'}`, stash: {} };
  } finally {
    clearTimeout(timer);
    cancelled.removeEventListener('abort', abort);
  }
}

class Server {
  private answeredAt: number | undefined;

  constructor(
    private readonly job: JobRecord,
    private readonly signal: AbortSignal,
  ) {}

  /** Every such call may be repeated without harm. */
  async json(method: string, path: string, body?: object): Promise<RemoteRun> {
    for (;;) {
      try {
        const response = await this.ask(method, path, body && JSON.stringify(body), REQUEST_MS);
        this.answeredAt = Date.now();
        return (await response.json()) as RemoteRun;
      } catch (error) {
        if (!(error instanceof Silent) || Date.now() - (this.answeredAt ?? 0) > PATIENCE_MS) throw error;
        await sleep(2000, undefined, { signal: this.signal });
      }
    }
  }

  transfer(method: string, path: string, body?: AsyncIterable<Uint8Array>): Promise<Response> {
    return this.ask(method, path, body, TRANSFER_MS);
  }

  private async ask(method: string, path: string, body: RequestInit['body'], ms: number): Promise<Response> {
    const { url: place, token } = this.job.server ?? {};
    const response = await fetch(`${place}/api/${path}`, {
      method,
      body,
      duplex: 'half',
      redirect: 'error',
      headers: { authorization: `Bearer ${token}` },
      signal: AbortSignal.any([this.signal, AbortSignal.timeout(ms)]),
    }).catch((error) => {
      throw new Silent(`cannot be reached: ${messageOf(error.cause ?? error)}`, { place });
    });
    if (response.ok) return response;
    const { error = response.statusText } = (await response.json().catch(() => ({}))) as { error?: string };
    throw new (response.status > 500 ? Silent : FleetError)(`answered ${response.status}: ${error}`, { place });
  }
}

class Silent extends FleetError {}
