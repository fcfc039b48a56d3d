// Which run an artifact comes from.
import type { ProjectRuns } from '../../store/project-runs.js';
import type { Run, RunRequest } from '../request.js';

/** How many of a project's runs to look through for one that was not dry. */
const LOOK_BACK = 20;

export interface Makers {
  /** The best first. */
  candidates: Run[];
  /** A run in the same chain should have made it, so an older one will not do. */
  inChain: boolean;
  /** The run's own `before` has made it anew. */
  own: boolean;
}

export async function makersFor(runs: ProjectRuns<RunRequest>, run: Run, projects: string[]): Promise<Makers> {
  const chain = await runs.chain(run);
  // A project may take what it makes, and then its own failed try is no maker.
  const ended = chain
    .filter(({ project, endedAt, dryRun }) => projects.includes(project) && endedAt !== null && !dryRun)
    .filter(({ project, status }) => project !== run.project || status === 'ok');
  if (ended.length === 0) {
    const latest = (await Promise.all(projects.map((project) => runs.latest(project, LOOK_BACK, ['ok'])))).flat();
    const candidates = latest.filter(({ dryRun }) => !dryRun).sort((a, b) => b.seq - a.seq);
    return { candidates, inChain: false, own: false };
  }
  // What a failed run has left may be half-made. Only an `after` expects that, as one does that clears a test bed away.
  const roles = lineOf(run, chain).map(({ request }) => request.link?.role);
  const clearsUp = roles.find((role) => role !== 'before') === 'after';
  const sound = ended.filter(({ status }) => status === 'ok' || clearsUp);
  const own = sound.filter((maker) => lineOf(maker, chain).some(({ seq }) => seq === run.seq));
  return { candidates: [...new Set([...own, ...sound])], inChain: true, own: own.length > 0 };
}

/** A run, the one whose entry in fleet.yaml started it, and so on. */
function lineOf(run: Run, chain: Run[]): Run[] {
  const { link } = run.request;
  const parent = link && chain.find(({ id }) => run.key === `${id}-${link.role}-${link.nth}`);
  return parent ? [run, ...lineOf(parent, chain)] : [run];
}
