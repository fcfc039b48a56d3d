import { mkdirSync, openSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, isAbsolute, join, resolve } from 'node:path';
import { FleetError, messageOf } from '../support/errors.js';

/** The folder that holds fleet's state on the controller. */
export function fleetHome(): string {
  const { FLEET_HOME, XDG_STATE_HOME } = process.env;
  if (FLEET_HOME) return resolve(FLEET_HOME);
  return join(XDG_STATE_HOME && isAbsolute(XDG_STATE_HOME) ? XDG_STATE_HOME : join(homedir(), '.local/state'), 'fleet');
}

/** Where a detached run's own output goes: its summary, and what its watch script prints. */
export function outputFileOf(id: string): string {
  return join(fleetHome(), 'detached', `${id}.log`);
}

export function createOutput(file: string): number {
  return inHome(() => {
    mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
    return openSync(file, 'w', 0o600);
  });
}

/** Does something in the state folder, which is made first: with a shared database, nothing else may have made it. */
export function inHome<Result>(work: (home: string) => Result): Result {
  const home = fleetHome();
  try {
    mkdirSync(home, { recursive: true, mode: 0o700 });
    return work(home);
  } catch (error) {
    if (error instanceof FleetError) throw error;
    throw new FleetError(`cannot use the state folder: ${messageOf(error)}`, {
      place: home,
      remedy: 'Make it a folder that you can write, or set FLEET_HOME to another folder.',
    });
  }
}
