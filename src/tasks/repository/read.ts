// Reads a repository, by path or over HTTP(S).
import { createReadStream, existsSync } from 'node:fs';
import { FleetError, messageOf } from '../../support/errors.js';
import { decodeText, explainFileError, tooLarge } from '../../support/text-file.js';
import { INDEX, MAX_INDEX_BYTES, parseIndex, type Release } from './catalog.js';
import type { Repository } from './location.js';

const SILENCE_SECONDS = 30;

export async function readIndex(repository: Repository): Promise<Release[]> {
  const place = `${repository.address}/${INDEX}`;
  if (!repository.web && !existsSync(place)) {
    throw new FleetError(`is not a task repository: it has no ${INDEX}`, {
      place: repository.address,
      remedy: 'Check the path, or make one there with `fleet task repo-init`.',
    });
  }
  return parseIndex(await decodeText(await readFrom(repository, INDEX, MAX_INDEX_BYTES), place), place);
}

export async function readFrom(repository: Repository, path: string, limit: number): Promise<Buffer> {
  const place = `${repository.address}/${path}`;
  const chunks: Uint8Array[] = [];
  let size = 0;
  try {
    for await (const chunk of repository.web ? download(place, repository) : createReadStream(place)) {
      size += chunk.length;
      if (size > limit) throw tooLarge(place, limit);
      chunks.push(chunk);
    }
  } catch (error) {
    throw explainFileError(error, place);
  }
  return Buffer.concat(chunks);
}

async function* download(place: string, { authorization }: Repository): AsyncIterable<Uint8Array> {
  const stop = new AbortController();
  const timer = setTimeout(() => stop.abort(new Error(`no answer for ${SILENCE_SECONDS} s`)), SILENCE_SECONDS * 1000);
  try {
    // A cached index would hide a version that was just published.
    const headers = { 'cache-control': 'no-cache', ...(authorization && { authorization }) };
    const response = await fetch(place, { headers, signal: stop.signal });
    checkResponse(response, place);
    for await (const chunk of response.body ?? []) {
      timer.refresh();
      yield chunk;
    }
  } catch (error) {
    if (error instanceof FleetError) throw error;
    const cause = messageOf((error as Error).cause ?? error).trim();
    throw new FleetError(`cannot be fetched: ${cause}`, {
      place,
      remedy: /certificate/.test(cause)
        ? 'To trust a private authority, name its certificate in NODE_EXTRA_CA_CERTS.'
        : 'Check the address, and that the server is up.',
    });
  } finally {
    clearTimeout(timer);
    stop.abort();
  }
}

function checkResponse({ ok, status, url }: Response, place: string): void {
  if (place.startsWith('https:') && !url.startsWith('https:')) {
    throw new FleetError('the server redirects from HTTPS to plain HTTP', { place, remedy: 'Mend the redirect.' });
  }
  if (ok) return;
  const remedy =
    status === 401 || status === 403
      ? 'Give a login in FLEET_TASK_REPO, as https://USER:PASSWORD@HOST/PATH.'
      : `Check that the address is that of the folder which holds ${INDEX}.`;
  throw new FleetError(`the server answered ${status}`, { place, remedy: status < 500 ? remedy : undefined });
}
