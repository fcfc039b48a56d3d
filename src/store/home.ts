import { homedir } from 'node:os';
import { isAbsolute, join, resolve } from 'node:path';

/** The folder that holds fleet's state on the controller. */
export function fleetHome(): string {
  const { FLEET_HOME, XDG_STATE_HOME } = process.env;
  if (FLEET_HOME) return resolve(FLEET_HOME);
  return join(XDG_STATE_HOME && isAbsolute(XDG_STATE_HOME) ? XDG_STATE_HOME : join(homedir(), '.local/state'), 'fleet');
}
