import { type Bench, FLEET, hostsModule } from '../bench.js';
import { inSeconds, inTurn, measure, printTable, ratio } from '../measure.js';

export async function startup(bench: Bench): Promise<void> {
  const hosts = Array.from({ length: 10 }, (_, i) => ({ host: `127.0.0.${i + 2}`, tags: 'web,env=prod' }));
  bench.write({
    'hosts.ts': hostsModule(hosts),
    'split.ts': "export { default } from './hosts.ts';\n",
  });
  const results = await inTurn(
    {
      'node -e 0': () => measure([process.execPath, '-e', '0'], bench),
      'fleet --help': () => measure([...FLEET, '--help'], bench),
      'fleet hosts, on a hosts.ts': () => measure([...FLEET, 'hosts'], bench),
      'fleet hosts, on one that imports another file': () => measure([...FLEET, 'hosts', '--hosts', 'split.ts'], bench),
    },
    () => bench.runs * 6,
  );
  const rows = Object.entries(results).map(([name, result]) => [
    name,
    inSeconds(result),
    ratio(result, results['node -e 0']),
  ]);
  printTable('Start-up', [['', 'Time', 'To Node'], ...rows]);
}
