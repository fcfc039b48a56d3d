/** How one rule fared. */
export interface CheckResult {
  /** The rule as it was written. */
  rule: string;
  passed: boolean;
  /** For a pattern with groups: the groups of each line that it matched. */
  captures: string[][];
}

export interface Checked {
  /** Every rule, in order. */
  checks: CheckResult[];
  /** The captures of all the rules, in order. */
  captures: string[][];
}
