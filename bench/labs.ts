import { startRelay } from '../test/lab/relay.js';
import { type Lab, startSshLab } from '../test/lab/ssh.js';

interface Network {
  /** Reaches the lab's hosts with the round trip that was asked for. */
  sshConfig: string;
}

export async function withLab(count: number, work: (lab: Lab) => Promise<void>, sshd: string[] = []): Promise<void> {
  const lab = await startSshLab({ count, sshd });
  try {
    await work(lab);
  } finally {
    await lab.stop();
  }
}

export async function withDelay<Result>(
  lab: Lab,
  rttMs: number,
  work: (network: Network) => Promise<Result>,
): Promise<Result> {
  if (rttMs === 0) return work(lab);
  const relay = await startRelay(lab, { rttMs });
  try {
    return await work(relay);
  } finally {
    await relay.stop();
  }
}
