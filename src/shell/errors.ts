import { FleetError } from '../support/errors.js';

/** The session ended while a request was under way, so nobody knows whether it ran. */
export class LinkLost extends FleetError {
  constructor(readonly reason: string) {
    super(`the connection was lost (${reason})`);
  }
}

/** The login worked, but no shell came of it. Nothing has run. */
export class LaunchError extends FleetError {}
