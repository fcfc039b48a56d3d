import { StepFailure } from '../steps/failure.js';
import type { Claim } from '../steps/step.js';

interface Made {
  value: Claim['value'];
  /** The user's file and line. */
  origin(): string;
  /** How many steps that can act on what they find had run by then. */
  uses: number;
}

/** What the steps of one build have asked of each place on a host, so that none undoes another in silence. */
export class Claims {
  private readonly made = new Map<string, Made>();
  private uses = 0;

  /** A command, a service or a read may have acted on what was set before it, as on a page that says "back soon". */
  markUsed(): void {
    this.uses++;
  }

  /** Throws, or returns a warning, if the claim undoes an earlier one. */
  add({ place, value, part, remedy }: Claim, origin: () => string): string | undefined {
    const earlier = this.made.get(place);
    const undoes = earlier?.value !== undefined && value !== undefined && earlier.value !== value;
    const used = earlier?.uses !== this.uses;
    const cause = (): string => `this step replaces ${place}, which ${earlier?.origin() || 'a step before it'} has set`;
    if (undoes && part && !used) throw new StepFailure(cause(), { remedy, untouched: true });
    const warning = undoes && (part || !used) ? `${cause()}, so every run changes it twice\n${remedy}` : undefined;
    this.made.set(place, { value, origin, uses: this.uses });
    return warning;
  }
}
