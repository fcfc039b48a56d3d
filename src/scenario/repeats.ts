// A helper that is called many times declares as many functions for its handler, and most of them call the same steps.

/** A step that has been called, and those that were called right after it. */
export interface Called {
  result?: Promise<unknown>;
  next: Map<string, Called>;
}

/** Holds back one function's steps for as long as they repeat an earlier function's. If they differ, they all run. */
export class Repeats {
  private readonly heldBack: (() => unknown)[] = [];

  /** @param last the start of the steps of the handler's earlier functions */
  constructor(private last: Called) {}

  /** @param identity the same for steps that do the same, or undefined if that cannot be told */
  call<Result>(identity: string | undefined, run: () => Promise<Result>): Promise<Result> {
    const earlier = identity === undefined ? undefined : this.last.next.get(identity);
    if (earlier) this.heldBack.push(run);
    else for (const step of this.heldBack.splice(0)) step();
    const called = earlier ?? { result: run(), next: new Map() };
    if (identity !== undefined) this.last.next.set(identity, called);
    this.last = called;
    return called.result as Promise<Result>;
  }
}
