import type { Claimant, FromBuild, ToBuild } from './protocol.js';

/** One build's line to the worker that has claimed it. */
export class Line {
  readonly since = performance.now();
  private readonly early: FromBuild[] = [];
  receive: (message: FromBuild) => void = (message) => void this.early.push(message);

  constructor(
    readonly worker: string,
    readonly claimant: Claimant,
    readonly send: (message: ToBuild) => void,
    readonly close: () => void,
  ) {}

  listen(listener: (message: FromBuild) => void): void {
    this.receive = listener;
    for (const message of this.early.splice(0)) listener(message);
  }
}
