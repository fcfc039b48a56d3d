import type { LastMatch } from './checks/evaluate.js';
import type { Settings } from './settings.js';

/** All that a script can ask its helpers for. */
export interface Inputs {
  os: string;
  config: Settings;
  vars: Settings;
  state: Settings;
  last: LastMatch;
  sparrow: boolean;
}
