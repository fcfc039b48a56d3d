// Between a worker and the processes in which it plays each run.
import type { FromBuild, ToWorker } from '../engine/distributed/protocol.js';
import type { RunSettings } from '../engine/spec.js';
import type { Passwords } from '../inventory/types.js';

/** What is the worker's own, and never in the database. */
export interface Outfit {
  settings: RunSettings;
  secrets: [name: string, value: string][];
  passwords: Passwords;
  leaseMs: number;
}

export interface Start extends Outfit {
  type: 'start';
  runId: string;
  /** An empty folder for the run's files. */
  root: string;
}

export type ToProcess =
  | Start
  | ToWorker
  /** By `steadyNow`, when the last report that reached the database was sent. */
  | { type: 'reported'; at: number }
  /** End the commands on the hosts, and exit. */
  | { type: 'halt' };

export type FromProcess = ({ ticket: string } & FromBuild) | { type: 'warning'; message: string };

/** The exit status of a process that has halted by itself. */
export const CUT_OFF = 75;
