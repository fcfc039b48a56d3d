import { FleetError } from '../support/errors.js';

const LOST = 'the connection was lost';

/** The session ended while a request was under way, so nobody knows whether it ran. */
export class LinkLost extends FleetError {
  constructor(readonly reason: string) {
    super(reason.startsWith(LOST) ? reason : `${LOST} (${reason})`);
  }
}

/** The login worked, but no shell came of it. Nothing has run. */
export class LaunchError extends FleetError {}
