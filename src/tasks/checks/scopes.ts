// Which lines a rule sees, and what its matches leave for the next rule.

/** A line that a rule looks at. `trail` names the run of lines, or the range, that it belongs to. */
export interface Candidate {
  index: number;
  trail: number;
}

export interface Scope {
  candidates: Candidate[];
  /** `!regexp:` speaks of the one next line, and not of all the candidates. */
  stepwise: boolean;
  /** The scope of the next rule, given the candidates that satisfied this one. */
  after(matched: Candidate[]): Scope;
}

export function wholeOutput(lineCount: number): Scope {
  const scope: Scope = { candidates: everyLine(lineCount), stepwise: false, after: () => scope };
  return scope;
}

/** `begin:`. A run may start at any line, and goes on for as long as each rule matches the line after the last. */
export function consecutive(lineCount: number, candidates = everyLine(lineCount)): Scope {
  const next = ({ index, trail }: Candidate): Candidate[] =>
    index + 1 < lineCount ? [{ index: index + 1, trail }] : [];
  return { candidates, stepwise: true, after: (matched) => consecutive(lineCount, matched.flatMap(next)) };
}

/** `between:` and `within:`. A range stays in play while every rule finds a line in it. */
export function ranges(candidates: Candidate[]): Scope {
  const after = (matched: Candidate[]): Scope => {
    const alive = new Set(matched.map(({ trail }) => trail));
    // After a failure the other rules are still worth reporting on.
    return ranges(alive.size === 0 ? candidates : candidates.filter(({ trail }) => alive.has(trail)));
  };
  return { candidates, stepwise: false, after };
}

/** The lines from each start to the first end after it, both included. A range that never ends is none. */
export function linesBetween(starts: Set<number>, ends: Set<number>, lineCount: number): Candidate[] {
  const candidates: Candidate[] = [];
  let trail: number | undefined;
  for (let at = 0; at < lineCount; at++) {
    if (trail !== undefined && ends.has(at)) {
      for (let index = trail; index <= at; index++) candidates.push({ index, trail });
      trail = undefined;
    } else if (starts.has(at)) trail ??= at;
  }
  return candidates;
}

function everyLine(lineCount: number): Candidate[] {
  return Array.from({ length: lineCount }, (_, index) => ({ index, trail: index }));
}
