/** How much of each wanted text the table of hashes knows. */
const HEAD = 8;
const TABLE_BITS = 21;
/** A first look at each place takes this many characters as one number. */
const GLANCE = 4;
/** In the table: a wanted text starts like this, or is this. */
const STARTS = 1;
const IS = 2;
/** Up to this many new texts are put in their places, which is quicker than sorting all. */
const FEW = 100;

/**
 * Looks for many texts at once, of any length, in a time that hardly depends on how many there are. Two tables of hashes
 * rule out nearly every place, and a binary search settles the rest.
 */
export class Finder {
  private readonly table = new Uint8Array(2 ** TABLE_BITS);
  /** A bit for each glance, so that they fit in the processor's cache. */
  private readonly glances = new Uint8Array(2 ** TABLE_BITS / 8);
  /** By first character, the wanted texts that are shorter than a glance. */
  private readonly tiny = new Uint8Array(256);
  private sorted: string[] = [];
  private added: string[] = [];
  private longest = 0;

  add(wanted: string): void {
    this.added.push(wanted);
    this.longest = Math.max(this.longest, wanted.length);
    const bit = bitOf(glanceOf(wanted, GLANCE));
    if (wanted.length < GLANCE) this.tiny[wanted.charCodeAt(0) & 255] = 1;
    else this.glances[bit >>> 3] = (this.glances[bit >>> 3] ?? 0) | (1 << (bit & 7));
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
    const { glances, tiny } = this;
    let glance = glanceOf(text, GLANCE - 1);
    for (let at = 0; at < text.length; at++) {
      glance = (glance << 8) | (at + GLANCE <= text.length ? text.charCodeAt(at + GLANCE - 1) & 255 : 0);
      const bit = bitOf(glance);
      if (!(((glances[bit >>> 3] ?? 0) >>> (bit & 7)) & 1) && !tiny[glance >>> 24]) continue;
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

function glanceOf(text: string, length: number): number {
  let glance = 0;
  for (let i = 0; i < length; i++) glance = (glance << 8) | (text.charCodeAt(i) & 255);
  return glance;
}

function bitOf(glance: number): number {
  return Math.imul(glance, 0x9e3779b1) >>> (32 - TABLE_BITS);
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
