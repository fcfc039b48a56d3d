import { escapeRegExp } from './text.js';

/** V8 refuses a large pattern, with an error that quotes it. So patterns hold only the starts of a few texts each. */
const HEAD = 32;
const HEADS_A_PATTERN = 400;

/** Looks for many texts at once, of any length. */
export class Finder {
  private readonly patterns: RegExp[] = [];
  private readonly byFirst = new Map<string, string[]>();

  constructor(wanted: string[]) {
    for (const text of wanted.toSorted((a, b) => b.length - a.length)) {
      const alike = this.byFirst.get(text.charAt(0)) ?? [];
      this.byFirst.set(text.charAt(0), alike);
      alike.push(text);
    }
    const heads = [...new Set(wanted.map((text) => escapeRegExp(text.slice(0, HEAD))))];
    while (heads.length > 0) this.patterns.push(new RegExp(heads.splice(0, HEADS_A_PATTERN).join('|'), 'g'));
  }

  /** In order, the longest that starts at each place. They may overlap. */
  in(text: string): [at: number, found: string][] {
    const matches = new Map<number, string>();
    for (const pattern of this.patterns) {
      for (let head = pattern.exec(text); head; head = pattern.exec(text)) {
        const at = head.index;
        const found = this.byFirst.get(text.charAt(at))?.find((wanted) => text.startsWith(wanted, at));
        if (found) matches.set(at, found);
        pattern.lastIndex = at + 1;
      }
    }
    return [...matches].sort(([a], [b]) => a - b);
  }
}
