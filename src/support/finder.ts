/** How much of each wanted text the table of hashes knows. */
const HEAD = 8;
const TABLE_BITS = 21;
/** In the table: a wanted text starts like this, or is this. */
const STARTS = 1;
const IS = 2;
/** Up to this many new texts are put in their places, which is quicker than sorting all. */
const FEW = 100;

/**
 * Looks for many texts at once, of any length, in a time that hardly depends on how many there are. A table of hashes
 * rules out nearly every place, and a binary search settles the rest.
 */
export class Finder {
  private readonly table = new Uint8Array(2 ** TABLE_BITS);
  private sorted: string[] = [];
  private added: string[] = [];
  private longest = 0;

  add(wanted: string): void {
    this.added.push(wanted);
    this.longest = Math.max(this.longest, wanted.length);
    let hash = 0;
    for (let i = 0; i < Math.min(HEAD, wanted.length); i++) {
      hash = mix(hash, wanted.charCodeAt(i));
      const slot = hash >>> (32 - TABLE_BITS);
      this.table[slot] = (this.table[slot] ?? 0) | (i === wanted.length - 1 ? IS : STARTS);
    }
  }

  /** In order, the longest that starts at each place. They may overlap. */
  in(text: string): [at: number, found: string][] {
    const matches: [number, string][] = [];
    for (let at = 0; at < text.length; at++) {
      const found = this.mayStart(text, at) && this.longestAt(text, at);
      if (found) matches.push([at, found]);
    }
    return matches;
  }

  /** The last place up to `latest` that is inside no wanted text, even one whose end is still to come. */
  lastGap(text: string, latest: number): number {
    let gap = latest;
    for (let at = gap - 1; at >= 0 && at > gap - this.longest; at--) {
      if (!this.mayStart(text, at)) continue;
      if (this.isCutShort(text, at) || at + (this.longestAt(text, at)?.length ?? 0) > gap) gap = at;
    }
    return gap;
  }

  private mayStart(text: string, at: number): boolean {
    const end = Math.min(at + HEAD, text.length);
    let hash = 0;
    for (let i = at; i < end; i++) {
      hash = mix(hash, text.charCodeAt(i));
      const known = this.table[hash >>> (32 - TABLE_BITS)];
      if (known !== STARTS) return known !== 0;
    }
    return true;
  }

  private longestAt(text: string, at: number): string | undefined {
    let rest = text.slice(at, at + this.longest);
    for (;;) {
      const after = this.firstAfter(rest);
      const before = this.sorted[after - 1];
      if (before === undefined || rest.startsWith(before)) return before;
      // A shorter one can only lie within what these two share.
      let shared = 0;
      while (rest[shared] === before[shared]) shared++;
      rest = rest.slice(0, shared);
    }
  }

  private isCutShort(text: string, at: number): boolean {
    if (text.length - at >= this.longest) return false;
    const rest = text.slice(at);
    const after = this.firstAfter(rest);
    return this.sorted[after]?.startsWith(rest) ?? false;
  }

  private firstAfter(text: string): number {
    if (this.added.length > 0) {
      if (this.added.length > FEW) this.sorted = this.sorted.concat(this.added).sort();
      else for (const wanted of this.added) this.sorted.splice(placeAfter(this.sorted, wanted), 0, wanted);
      this.added = [];
    }
    return placeAfter(this.sorted, text);
  }
}

function mix(hash: number, code: number): number {
  return Math.imul((hash ^ (hash >>> 15)) + code + 1, 0x9e3779b1);
}

function placeAfter(sorted: string[], text: string): number {
  let low = 0;
  let high = sorted.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if ((sorted[middle] ?? '') <= text) low = middle + 1;
    else high = middle;
  }
  return low;
}
