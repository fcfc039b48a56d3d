import type { RunReport } from '../engine/report.js';
import type { HostRecord } from '../inventory/types.js';
import type { Scenario } from '../scenario/types.js';
import type { BuildEvent } from '../store/types.js';
import type { Duration } from '../support/duration.js';
import type { Tags } from '../tags/match.js';

export interface InventoryOptions {
  /** Prefer private addresses, where a source knows both kinds. */
  private?: boolean;
  /** Gets what the CLI would print as a warning. */
  onWarning?: (message: string) => void;
}

export interface SelectOptions extends Pick<InventoryOptions, 'onWarning'> {
  /** A tag expression. */
  tags?: string;
  /** Globs on host names; `!glob` leaves hosts out. */
  limit?: string | string[];
  /** Tags to set on the selected hosts. */
  set?: Tags;
}

/** Each flag of `fleet run` that shapes the run, by its camelCase name. Paths start in the working directory. */
export interface RunOptions extends InventoryOptions, SelectOptions {
  /** What `--hosts` takes, or the records themselves. The default is `hosts.ts`. */
  hosts?: string | readonly string[] | readonly HostRecord[];
  /** A file, or the function itself. Only a file can be resumed or distributed. The default is `fleetfile.ts`. */
  scenario?: string | Scenario;
  /** Cancels the run, as Ctrl-C does. */
  signal?: AbortSignal;
  onEvent?: (event: RunEvent) => void;
  user?: string;
  port?: number;
  identity?: string;
  jump?: string;
  sshConfig?: string;
  hostKeys?: 'strict' | 'accept-new' | 'off';
  connectTimeout?: Duration;
  ssh?: 'ssh2' | 'openssh';
  sudo?: boolean;
  parallel?: number;
  canary?: number;
  batch?: number | `${number}%`;
  maxFailures?: number | `${number}%`;
  timeout?: Duration;
  bootstrap?: boolean;
  bootstrapTimeout?: Duration;
  dryRun?: boolean;
  lock?: boolean;
  distributed?: boolean;
  watch?: string;
  config?: string;
  secrets?: string;
  repo?: string;
}

/** Later versions may add types of event. Secrets are masked, but a host's text may hold control codes. */
export type RunEvent = { type: 'run-started'; at: number; id: string; hosts: string[] } | BuildEvent;

export interface RunResult extends RunReport {
  /** What went wrong outside the builds: with the store, in the watch script or in `onEvent`. */
  errors: string[];
}
