import { setTimeout as sleep } from 'node:timers/promises';

const FIRST_PAUSE_MS = 200;

/** Yields at once, then after growing pauses, and for the last time when `patienceMs` have passed. */
export async function* attempts(patienceMs: number, signal: AbortSignal, longestPauseMs = 2000): AsyncIterable<number> {
  const deadline = Date.now() + patienceMs;
  for (let made = 0; ; made++) {
    yield made;
    const left = deadline - Date.now();
    if (left <= 0) return;
    await sleep(Math.min(FIRST_PAUSE_MS * 2 ** made, longestPauseMs, left), undefined, { signal });
  }
}
