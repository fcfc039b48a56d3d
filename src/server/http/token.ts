import { randomBytes } from 'node:crypto';
import { chmodSync, linkSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { inHome } from '../../store/home.js';
import { codeOf, FleetError } from '../../support/errors.js';

/** `FLEET_TOKEN`, else one that is made once and kept in the state folder. `file` is set for the latter. */
export function serverToken(): { token: string; file?: string } {
  const given = process.env.FLEET_TOKEN;
  if (given !== undefined) return { token: checked(given, 'FLEET_TOKEN') };
  const file = inHome((home) => join(home, 'token'));
  const draft = `${file}.${process.pid}`;
  try {
    // Linked into place, so that a second server never reads half of one.
    writeFileSync(draft, `${randomBytes(32).toString('base64url')}\n`, { mode: 0o600 });
    linkSync(draft, file);
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error;
  } finally {
    rmSync(draft, { force: true });
  }
  chmodSync(file, 0o600);
  return { token: checked(readFileSync(file, 'utf8'), file), file };
}

function checked(text: string, place: string): string {
  if (/^[!-~]+$/.test(text.trim())) return text.trim();
  throw new FleetError('a token is printable ASCII with no spaces, and is not empty', {
    place,
    remedy: 'Mend it, or remove it to have one made.',
  });
}
