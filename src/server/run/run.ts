// One run of a project, in a process of its own: checkout, artifacts and commands around the engine's run.
import { rm } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { executeRun } from '../../engine/execute.js';
import { openRetry, openRun } from '../../engine/open.js';
import { addSecrets, makePlan, type User } from '../../engine/plan.js';
import { driftedHosts } from '../../engine/report.js';
import { BuildLog } from '../../scenario/log.js';
import { SharedPaths } from '../../store/paths.js';
import { ProjectRuns } from '../../store/project-runs.js';
import type { Recorder } from '../../store/recorder.js';
import { openStore, type Store } from '../../store/store.js';
import { WHOLE_RUN } from '../../store/types.js';
import { formatDuration } from '../../support/duration.js';
import { FleetError, messageOf } from '../../support/errors.js';
import { Secrets } from '../../support/secrets.js';
import { count, listSome } from '../../support/text.js';
import { abortable } from '../../support/waiting.js';
import { usedFiles } from '../clashes.js';
import type { Project, ProjectLink } from '../config/types.js';
import { Repository } from '../git.js';
import type { Run, RunRequest } from '../request.js';
import { Artifacts } from './artifacts.js';
import { commandVariables, environmentOf, exitCodeOf, withDryRun } from './environment.js';
import { runOwnCommand } from './own-command.js';
import { shellText, specOf } from './spec.js';

/** `post` and `failed` run even after a cancel or a timeout, so they have a limit of their own. */
const CLEAN_UP_MS = 10 * 60_000;
const WAIT_MS = 500;

export interface RunOrder {
  source: string;
  seq: number;
  claim: string;
  project: Project;
  link?: ProjectLink;
  /** For each artifact that it takes, the projects that make it. */
  makers: Record<string, string[]>;
}

export async function runProject(order: RunOrder): Promise<void> {
  const store = await openStore({ answered: true });
  const runs = new ProjectRuns<RunRequest>(store.database, order.source);
  const taken = await runs.takeOver(order.seq, order.claim);
  if (taken) await new ProjectRunner(order, store, runs, taken.run, taken.recorder).play();
}

class ProjectRunner {
  private readonly secrets = new Secrets();
  private readonly log = new BuildLog((event) => this.recorder.event(WHOLE_RUN, Date.now(), event), this.secrets);
  private readonly user: User = { warn: (message) => this.log.write('note', `warning: ${message}`) };
  private readonly stop = new AbortController();
  private readonly artifacts: Artifacts;
  private checkout: string | undefined;
  /** The run that has its paths. Until that has ended, not even `post` may touch them. */
  private waitsFor: string | undefined;

  constructor(
    private readonly order: RunOrder,
    private readonly store: Store,
    private readonly runs: ProjectRuns<RunRequest>,
    private readonly run: Run,
    private readonly recorder: Recorder,
  ) {
    this.artifacts = new Artifacts(store, runs, run, (text) => this.log.write('note', text));
  }

  private get dryRun(): boolean {
    return Boolean(this.order.project.settings.dryRun || this.run.request.settings?.dryRun);
  }

  async play(): Promise<void> {
    const { run, log, order } = this;
    const { timeoutMs } = order.project;
    this.listen();
    const late = (): void =>
      this.stop.abort(new FleetError(`the run took longer than ${formatDuration(timeoutMs ?? 0)}`));
    const timer = timeoutMs && setTimeout(late, timeoutMs);
    let built = false;
    try {
      await this.prepare();
      await this.build();
      built = true;
    } catch (error) {
      this.fail(this.stop.signal.aborted ? this.stop.signal.reason : error, 2);
    }
    clearTimeout(timer);
    const { reason } = this.stop.signal;
    if (reason instanceof Cancelled && run.status !== 'ok') Object.assign(run, { status: 'cancelled', error: null });
    else if (reason && run.status !== 'ok')
      Object.assign(run, { status: 'failed', error: reason.message, exitCode: 124 });
    // A dry run has made nothing, and what lies there is from another time.
    if (built && !this.dryRun)
      await this.artifacts
        .keep(order.project.artifacts.out, this.secrets, run.status === 'ok')
        .catch((error) => this.fail(error));
    if (run.status === 'failed') await this.cleanUp('failed');
    await this.cleanUp('post');
    log.end();
    // That of a failed run stays, for `fleet resume`, until the project's next run.
    if (this.checkout && run.status === 'ok') await rm(this.checkout, { recursive: true, force: true }).catch(() => {});
    await this.runs.save(run);
    await this.recorder.end(run.status, run.error && this.secrets.mask(run.error));
  }

  private listen(): void {
    const cancel = (): void => this.stop.abort(new Cancelled());
    this.recorder.start({ cancel, fault: (error) => this.stop.abort(error) });
    for (const name of ['SIGINT', 'SIGTERM'] as const) process.on(name, cancel);
    // What an inventory or the watch script prints.
    for (const stream of [process.stdout, process.stderr]) {
      stream.write = (chunk: string | Uint8Array, ...rest: unknown[]): boolean => {
        this.log.print(Buffer.from(chunk as Uint8Array));
        for (const done of rest) if (typeof done === 'function') process.nextTick(done as () => void);
        return true;
      };
    }
  }

  private async prepare(): Promise<void> {
    const { run, runs, secrets } = this;
    const { project, link, makers } = this.order;
    const { signal } = this.stop;
    const setEnvironment = async () =>
      Object.assign(process.env, withDryRun(await environmentOf(runs, run, project, link), this.dryRun));
    process.chdir(project.folder);
    await setEnvironment();
    await addSecrets(secrets, project.settings.secrets, this.user);
    await this.takePaths();
    if (project.scm) {
      const repository = new Repository(project.scm, secrets, signal);
      await this.step(`check out ${repository.url}`, async () => {
        const { sha, branch = 'HEAD' } = run.request;
        const commit = sha === undefined ? await repository.head() : { sha, branch };
        Object.assign(run.request, commit);
        await runs.save(run);
        this.checkout = await repository.checkOut(commit, run);
        process.chdir(this.checkout);
        await setEnvironment();
        this.log.write('note', `${commit.branch} at ${commit.sha}`);
      });
    }
    for (const name of project.artifacts.in)
      await this.step(`take the artifact ${name}`, () => this.artifacts.take(name, makers[name] ?? []));
    if (!this.dryRun) await this.artifacts.carry(project.artifacts);
    if (project.pre) await this.command('pre', signal);
  }

  /** The dispatcher keeps the runs of one fleet.yaml apart. Another in the same folder is waited for here. */
  private async takePaths(): Promise<void> {
    const paths = new SharedPaths(this.store.database, usedFiles(this.order.project, this.dryRun));
    for (; ; await sleep(WAIT_MS, undefined, { signal: this.stop.signal })) {
      const holder = await paths.take(this.run);
      if (holder && holder.runId !== this.waitsFor)
        this.log.write('note', `waiting for run ${holder.runId} of ${holder.project}, which uses ${holder.path}`);
      this.waitsFor = holder?.runId;
      if (!holder) return;
      await this.store.noticeDeadRuns();
    }
  }

  private async build(): Promise<void> {
    const { run, store, recorder } = this;
    const { signal } = this.stop;
    const spec = specOf(this.order.project, this.order.link, run, process.cwd());
    Object.assign(process.env, commandVariables(spec));
    if (spec.distributed && Object.keys({ ...this.order.project.env, ...this.order.link?.env }).length > 0)
      this.user.warn('env does not travel to the workers: give the scenario its values as tags or config');
    const plan = await abortable(makePlan(spec, this.user, { secrets: this.secrets }), signal);
    const { retryOf } = run.request;
    const open = await (retryOf
      ? openRetry(plan, store, await store.history.run(retryOf), recorder)
      : openRun(plan, store, plan.selected, recorder));
    const watch = plan.watch;
    // It is called after a cancel too, so it is not ended by one.
    plan.watch = watch && ((...args) => abortable(watch(...args), AbortSignal.timeout(CLEAN_UP_MS)));
    const { report, errors } = await executeRun(open, { signal, keepOpen: true, onEvent() {}, onEnd() {} });
    const code = 'command' in spec.work ? report.builds[0]?.stash.code : undefined;
    Object.assign(run, { status: report.status, exitCode: typeof code === 'number' ? code : null });
    const changed = driftedHosts(report);
    if (errors.length > 0) this.fail(new FleetError(errors.join('\n')));
    else if (spec.failOnChange && changed.length > 0) {
      this.fail(
        new FleetError(
          `${count(changed.length, 'host')} ${spec.dryRun ? 'would change' : 'changed'}, and failOnChange is set: ${listSome(changed)}`,
        ),
        3,
      );
    }
  }

  private async cleanUp(name: 'post' | 'failed'): Promise<void> {
    if (!this.order.project[name] || this.waitsFor) return;
    Object.assign(process.env, { RUN_STATUS: this.run.status, RUN_EXIT_CODE: String(exitCodeOf(this.run)) });
    await this.command(name, AbortSignal.timeout(CLEAN_UP_MS)).catch((error) => this.fail(error));
  }

  private async command(name: 'pre' | 'post' | 'failed', signal: AbortSignal): Promise<void> {
    const { project } = this.order;
    await this.step(name, () =>
      runOwnCommand(shellText(project[name] ?? '', project, process.cwd()), this.log, signal),
    );
  }

  private async step(name: string, work: () => Promise<void>): Promise<void> {
    const started = Date.now();
    this.log.stepStarted(name);
    try {
      await work();
      this.log.stepEnded(name, 'ok', Date.now() - started);
    } catch (error) {
      this.log.stepEnded(name, 'failed', Date.now() - started);
      throw new FleetError(`${name}: ${messageOf(error)}`);
    }
  }

  /** The first thing that went wrong decides how the run ends. */
  private fail(error: unknown, exitCode = 1): void {
    if (error instanceof Cancelled) return;
    this.log.write('note', messageOf(error));
    if (this.run.status === 'running' || this.run.status === 'ok')
      Object.assign(this.run, { status: 'failed', exitCode });
    this.run.error ??= messageOf(error);
  }
}

class Cancelled extends Error {}
