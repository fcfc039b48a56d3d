import type { InventoryHost } from '../inventory/types.js';
import type { Json } from '../support/json.js';
import type { Selection } from '../tags/select.js';
import type { Settings } from '../tasks/settings.js';
import type { ConnectionFlags } from '../transport/types.js';

/** A number of hosts, or a share of those in the run. */
export type Amount = number | { percent: number };

export interface HostSelection extends Selection {
  /** The values of `--hosts`. */
  sources: string[];
  private?: boolean;
  /** Applied to what the rest has selected, so that it can never add a host. */
  narrow?: Selection;
}

/** All that a run was asked to do. It is stored as JSON, so a field is never renamed and holds no secret. */
export interface RunSpec extends RunSettings {
  /** What the paths below are relative to. */
  cwd: string;
  /** A `function` is one that a program has passed, known here only by its name. */
  work: { scenario: string } | { function: string } | { command: string } | { task: string; params: Settings };
  selection: HostSelection;
  /** The inventory itself, when its source cannot be read a second time. */
  inventory?: InventoryHost[];
  /** What each `host.stash` starts as. */
  stash?: Record<string, Json>;
  /** The id of the project's run that this is, or follows from. Its environment is not stored, but can be made again. */
  project?: string;
  /** For a retry, the run that it follows. */
  retryOf?: string;
}

/** What `fleet resume` and `fleet retry` may be given anew. */
export interface RunSettings extends ConnectionFlags {
  sudo?: boolean;
  askPassword?: boolean;
  askSudoPassword?: boolean;
  parallel?: number;
  canary?: number;
  batch?: Amount;
  maxFailures?: Amount;
  timeoutMs?: number;
  bootstrap?: boolean;
  bootstrapTimeoutMs?: number;
  dryRun?: boolean;
  failOnChange?: boolean;
  lock?: boolean;
  distributed?: boolean;
  watch?: string;
  config?: string;
  secrets?: string;
  repo?: string;
}
