// The entry point of the process in which a worker plays one run's builds, so that no scenario can harm the worker.
import { rmSync } from 'node:fs';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { ToWorker } from '../engine/distributed/protocol.js';
import { EXIT_SHARE, HALT_SHARE, steadyNow } from './lease.js';
import { CUT_OFF, type FromProcess, type Start, type ToProcess } from './messages.js';
import { Player } from './player.js';

const exit = process.exit.bind(process);
let start: Start | undefined;
let player: Player | undefined;
let reportedAt = 0;
const waiting: ToWorker[] = [];

/** Resolves once it has left this process. */
function send(message: FromProcess): Promise<unknown> {
  return new Promise((resolve) => (process.connected ? process.send?.(message, resolve) : resolve(undefined)));
}

function leave(status: number): void {
  try {
    if (start && !process.connected) rmSync(start.root, { recursive: true, force: true });
  } finally {
    exit(status);
  }
}

/** The lease is watched here as well, since the worker itself may be dead or stopped. */
function checkLease(now: number): void {
  const silence = (now - reportedAt) / (start?.leaseMs ?? Infinity);
  if (silence > HALT_SHARE) void player?.halt().then(() => leave(CUT_OFF));
  if (silence > EXIT_SHARE) leave(CUT_OFF);
}

/** After a scenario has held the thread, all the reports that came meanwhile are read before the lease is judged. */
async function catchUp(): Promise<void> {
  const [now, messages] = [steadyNow(), waiting.splice(0)];
  // Only between two turns is the loop sure to look at its pipes.
  await nextTurn();
  await nextTurn();
  checkLease(now);
  for (const message of messages) player?.receive(message);
}

process.on('message', (message: ToProcess) => {
  if (message.type === 'reported') {
    // Good news after a long gap is too late: the builds may be another's by now.
    checkLease(message.at);
    reportedAt = message.at;
  } else if (message.type === 'start') {
    start = message;
    player = new Player(message, send);
    setInterval(catchUp, message.leaseMs / 100);
  } else if (message.type === 'halt') void player?.halt().then(() => leave(0));
  else if (waiting.push(message) === 1) setImmediate(catchUp);
});
// A command that is under way may end by itself, for as long as the lease lasts. No other can begin.
process.on('disconnect', () => void (player?.orphan() ?? Promise.resolve()).then(() => leave(0)));
// A service manager sends these to every process of the worker, which then decides for all.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => {});
