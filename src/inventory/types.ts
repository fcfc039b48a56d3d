import type { Tags } from '../tags/match.js';

/** One host, as an inventory gives it. */
export interface HostRecord {
  /** `localhost` (no SSH), `docker:NAME`, or `[user@]address[:port]`. */
  host: string;
  /** Unique. Defaults to a `name` tag, else to `host`. */
  name?: string;
  /** `'database,port=5432'`, `['database', 'port=5432']` or `{ database: true, port: 5432 }`. */
  tags?: string | string[] | Tags;
  user?: string;
  port?: number;
  /** A private key file. */
  identity?: string;
  /** Bastions, as in `ssh -J`. */
  jump?: string;
  sudo?: boolean;
  project?: string;
  description?: string;
  /** Hosts with the same queue run one at a time. */
  queue?: string;
}

/** A record from `terraform()`, `ansible()` or `docker()`. It always has a name, and its tags are an object. */
export interface DiscoveredHost extends HostRecord {
  name: string;
  tags: Tags;
}

/** A host after loading: checked, named, and with its address taken apart. */
export interface InventoryHost extends Omit<HostRecord, 'name' | 'tags'> {
  name: string;
  transport: 'ssh' | 'docker' | 'local';
  /** A host name, an IP address without brackets, a container's name, or `localhost`. */
  address: string;
  tags: Tags;
}

export interface Passwords {
  ssh?: string;
  sudo?: string;
}

export interface Inventory {
  hosts: InventoryHost[];
  /** By host name. Kept apart from the hosts, which are printed and stored. */
  passwords: Map<string, Passwords>;
  /** Further values that must be masked, by a name that `run.secret()` accepts. */
  secrets: Map<string, string>;
}

export interface LoadOptions {
  /** Prefer private addresses, where a source knows both kinds. */
  private?: boolean;
  warn: (message: string) => void;
}
