import { StepFailure } from '../steps/failure.js';
import type { Claim } from '../steps/step.js';

interface Made {
  value: Claim['value'];
  /** The user's file and line. */
  origin(): string;
  /** How many steps that can act on what they find had run by then. */
  uses: number;
  turn: number;
}

/**
 * What the steps of one build have asked of each place on a host, so that none undoes another in silence. It is an error
 * where the first value can have served no purpose, and a warning where it may have.
 */
export class Claims {
  private readonly made = new Map<string, Made>();
  private uses = 0;
  private turn = 0;
  private warnedIn: number | undefined;

  /** A command, a service or a read may have acted on what was set before it, as on a page that says "back soon". */
  markUsed(): void {
    this.uses++;
  }

  /** @param last no other step waits, so the scenario's own code takes a turn before the next */
  stepEnded({ failed, last }: { failed: boolean; last: boolean }): void {
    this.turn += last ? 2 : 1;
    // What follows a failure may well put something back.
    if (failed) this.markUsed();
  }

  has(place: string): boolean {
    return this.made.get(place)?.value !== undefined;
  }

  /** Throws, or returns a warning, if the claim undoes an earlier one. A step gets one warning at most. */
  add({ place, value, part, mild, remedy }: Claim, origin: () => string): string | undefined {
    const { uses, turn } = this;
    const earlier = this.made.get(place);
    const undoes =
      earlier?.value !== undefined && value !== undefined && earlier.value !== value && earlier.turn < turn;
    let warning: string | undefined;
    if (undoes) {
      const used = earlier.uses !== uses;
      const cause = `this step replaces ${place}, which ${earlier.origin() || 'a step before it'} has set`;
      const pointless = !used && (part || earlier.turn + 1 === turn);
      if (pointless && !mild) throw new StepFailure(cause, { remedy, untouched: true });
      if ((part || !used) && this.warnedIn !== turn) {
        this.warnedIn = turn;
        warning = `${cause}, so every run changes it twice\n${remedy}`;
      }
    }
    this.made.set(place, { value, origin, uses, turn });
    return warning;
  }
}
