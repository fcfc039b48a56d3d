import { mkdirSync, openSync } from 'node:fs';
import { homedir } from 'node:os';
import { isAbsolute, join, resolve } from 'node:path';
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
  try {
    mkdirSync(join(file, '..'), { recursive: true, mode: 0o700 });
    return openSync(file, 'w', 0o600);
  } catch (error) {
    throw new FleetError(`cannot use the state folder: ${messageOf(error)}`, {
      place: fleetHome(),
      remedy: 'Make it a folder that you can write, or set FLEET_HOME to another folder.',
    });
  }
}
