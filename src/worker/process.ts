// The entry point of the process in which a worker plays one run's builds, so that no scenario can harm the worker.
import { rmSync } from 'node:fs';
import { EXIT_SHARE, HALT_SHARE, steadyNow } from './lease.js';
import { CUT_OFF, type FromProcess, type Start, type ToProcess } from './messages.js';
import { Player } from './player.js';

const exit = process.exit.bind(process);
let start: Start | undefined;
let player: Player | undefined;
let reportedAt = 0;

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
function checkLease(): void {
  const silence = (steadyNow() - reportedAt) / (start?.leaseMs ?? Infinity);
  if (silence > EXIT_SHARE) leave(CUT_OFF);
  if (silence > HALT_SHARE) void player?.halt().then(() => leave(CUT_OFF));
}

process.on('message', (message: ToProcess) => {
  if (message.type === 'reported') {
    // A process that was suspended may find good news waiting, though its builds are another's by now.
    if (reportedAt > 0) checkLease();
    reportedAt = message.at;
  } else if (message.type === 'start') {
    start = message;
    player = new Player(message, send);
    setInterval(checkLease, message.leaseMs / 100);
  } else if (message.type === 'halt') void player?.halt().then(() => leave(0));
  else {
    checkLease();
    player?.receive(message);
  }
});
// A command that is under way may end by itself, for as long as the lease lasts. No other can begin.
process.on('disconnect', () => void (player?.orphan() ?? Promise.resolve()).then(() => leave(0)));
// A service manager sends these to every process of the worker, which then decides for all.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => {});
