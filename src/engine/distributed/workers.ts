import type { BuildOutcome } from '../build.js';
import type { Ledger } from '../ledger.js';
import type { OpenRun } from '../open.js';
import { Crew } from './crew.js';
import { RemoteBuild, type RemotePart } from './remote-build.js';

/** Plays builds elsewhere. Which build runs when is still decided here, so every rule of a rollout holds across workers. */
export interface Workers {
  play(part: RemotePart): Promise<BuildOutcome>;
  close(): Promise<void>;
}

export async function hire(open: OpenRun, cargo: Buffer, ledger: Ledger): Promise<Workers> {
  open.plan.secrets.relayOnly();
  const crew = new Crew(open);
  await crew.start(cargo);
  return { play: (part) => new RemoteBuild(crew, open, ledger, part).play(), close: () => crew.close() };
}
