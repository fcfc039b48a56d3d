import { BlockList } from 'node:net';
import { join } from 'node:path';
import { claimNumber } from './network.js';
import { must, run, startSandbox, until } from './process.js';
import type { Workspace } from './workspace.js';

export interface Bridge {
  addresses: string[];
  /** Gives the network namespace of a process an eth0 on the bridge. */
  plug(pid: number, address: string): Promise<void>;
}

const prefix = (range: number): string => `10.231.${range}`;

/**
 * A private /24 that this machine has no route to yet. The bridge lives in a sandbox and this machine only gets one
 * end of a veth pair, so the kernel removes every device and route when the sandbox dies.
 */
export async function startBridge(workspace: Workspace, count: number): Promise<Bridge> {
  if (count > 253) throw new Error('A bridge holds at most 253 hosts.');
  const routed = await routedRanges();
  const range = await claimNumber(workspace, 'bridge', (n) => !routed.check(`${prefix(n)}.1`));
  const hub = startSandbox(['sleep', 'infinity'], join(workspace.dir, 'bridge.log'), ['--net']);
  workspace.defer(hub.stop);
  await until('the bridge', hub.pid);
  const hubPid = hub.pid() as number;

  const uplink = `fleetlab${range}`;
  await ip(process.pid, [
    `link add ${uplink} type veth peer name uplink netns ${hubPid}`,
    `address add ${prefix(range)}.254/24 dev ${uplink}`,
    `link set ${uplink} up`,
  ]);
  // The kernel would get to it by itself, but only some time after `stop()`.
  workspace.defer(() => run(['ip', 'link', 'delete', uplink]));
  await ip(hubPid, ['link add lab up type bridge', 'link set uplink master lab up']);

  return {
    addresses: Array.from({ length: count }, (_, index) => `${prefix(range)}.${index + 1}`),
    async plug(pid, address) {
      const port = `port${address.split('.').at(-1)}`;
      await ip(hubPid, [`link add ${port} type veth peer name eth0 netns ${pid}`, `link set ${port} master lab up`]);
      await ip(pid, ['link set lo up', `address add ${address}/24 dev eth0`, 'link set eth0 up']);
    },
  };
}

function ip(pid: number, commands: string[]): Promise<string> {
  return must(run(['nsenter', `--target=${pid}`, '--net', 'ip', '-batch', '-'], { input: `${commands.join('\n')}\n` }));
}

async function routedRanges(): Promise<BlockList> {
  const routes: { dst: string }[] = JSON.parse(await must(run(['ip', '-4', '-json', 'route', 'show', 'table', 'all'])));
  const ranges = new BlockList();
  for (const { dst } of routes) {
    const [address = '', bits = '32'] = dst.split('/');
    // Anything wider than 10.0.0.0/8 is a default route under another name.
    if (dst !== 'default' && Number(bits) >= 8) ranges.addSubnet(address, Number(bits));
  }
  return ranges;
}
