import type { StoredRun } from '../store/rows.js';
import type { Store } from '../store/store.js';
import { FleetError } from '../support/errors.js';
import type { Secrets } from '../support/secrets.js';

const PIECE = 2 ** 20;

/** Puts a file in the store, unless it holds a secret. */
export function keepFile(
  store: Store,
  run: StoredRun,
  position: number,
  name: string,
  content: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
  secrets: Secrets,
): Promise<void> {
  async function* checked(): AsyncIterable<Uint8Array> {
    let held = '';
    for await (const chunk of content) {
      for (let at = 0; at < chunk.length; at += PIECE) {
        const piece = Buffer.from(chunk.subarray(at, at + PIECE));
        const text = held + piece.toString('latin1');
        if (secrets.mask(text) !== text) {
          throw new FleetError('holds a secret, and so is not stored', {
            place: name,
            remedy: 'Use run.secret() where it is needed.',
          });
        }
        held = text.slice(secrets.safeCut(text));
        yield piece;
      }
    }
  }
  return store.files.put(run, position, name, checked());
}
