import type { Readable, Writable } from 'node:stream';
import type { InventoryHost } from '../inventory/types.js';
import { FleetError } from '../support/errors.js';

/** The standard streams of one `sh` on a host. None of them emits `error`: a fault shows in `ended`. */
export interface Pipe {
  stdin: Writable;
  stdout: Readable;
  stderr: Readable;
  /** Resolves when the process has exited or the link is gone, even if a daemon still holds its streams. */
  ended: Promise<{ code?: number; lost?: string }>;
  /** Drops the pipe at once. The process sees end of file; it gets no signal. */
  close(): void;
}

/** One login to one host. */
export interface Connection {
  /** What the host's address has led to, if that may differ from one time to the next. */
  machine?: string;
  /**
   * Starts `sh -c script`; several pipes may be open at once. A login shell of any kind may read the script first, so it
   * is one line with no single quote, backslash or exclamation mark.
   */
  open(script: string): Promise<Pipe>;
  close(): void;
}

/** The connection flags. They are stored with a run, so they hold no password. */
export interface ConnectionFlags {
  user?: string;
  port?: number;
  identity?: string;
  jump?: string;
  sshConfig?: string;
  hostKeys?: 'strict' | 'accept-new' | 'off';
  connectTimeoutMs?: number;
  ssh?: 'ssh2' | 'openssh';
}

export interface ConnectorOptions extends ConnectionFlags {
  /** Asks the user for a passphrase. Absent when nobody can answer. */
  ask?: (prompt: string) => Promise<string>;
  warn: (message: string) => void;
}

export interface ConnectRequest {
  password?: string;
  signal: AbortSignal;
  /** Keep trying this long, as for a machine that is still booting. Without it, a few quick attempts are made. */
  patienceMs?: number;
  /** Told what is happening: a retry and its reason, a new host key. */
  note: (text: string) => void;
}

/** Connects to a run's hosts, and holds what they share: parsed keys, known hosts, bastion connections. */
export interface Connector {
  /** Reads the configuration and unlocks keys, once, before any host is touched. Bad input is a FleetError. */
  prepare(hosts: InventoryHost[]): Promise<void>;
  /** The machine and the port that ssh_config makes of an SSH host. */
  destination(host: InventoryHost): Promise<string>;
  /** Rejects with a ConnectError, or with the signal's reason. */
  connect(host: InventoryHost, request: ConnectRequest): Promise<Connection>;
  close(): void;
}

export class ConnectError extends FleetError {
  /** Only a `network` fault is worth another attempt. */
  constructor(
    readonly kind: 'network' | 'login' | 'host-key' | 'setup',
    cause: string,
    remedy?: string,
  ) {
    super(cause, { remedy });
  }
}
