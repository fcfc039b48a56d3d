import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { quoteAll } from '../../src/support/quote.js';
import { type Bench, FLEET, hostsModule } from '../bench.js';
import { withDelay, withLab } from '../labs.js';
import { inSeconds, inTurn, measure, printTable } from '../measure.js';

/** Time for each host, at 20 hosts and at 200. */
export function hosts(bench: Bench): Promise<void> {
  return withLab(200, async (lab) => {
    const records = lab.hosts.map(({ address }) => ({ host: address }));
    bench.write({ '20.ts': hostsModule(records.slice(0, 20)), '200.ts': hostsModule(records) });
    await measure([...FLEET, 'run', '--hosts', '200.ts', '--ssh-config', lab.sshConfig], bench);
    await withDelay(lab, 50, async ({ sshConfig }) => {
      const check = (size: string) => () =>
        measure([...FLEET, 'run', '--hosts', `${size}.ts`, '--ssh-config', sshConfig, '--fail-on-change'], bench);
      const results = await inTurn({ 20: check('20'), 200: check('200') }, () => Math.min(bench.runs, 3));
      const rows = Object.entries(results).map(([size, result]) => [
        ...[
          size,
          inSeconds(result),
          `${Math.round((result.seconds / Number(size)) * 1000)} ms`,
          `${Math.round(result.megabytes)} MB`,
        ],
      ]);
      printTable('Converged hosts, at 50 ms', [['Hosts', 'Time', 'For each host', 'Memory'], ...rows]);
    });
  });
}

/** 1,000 builds on 20 hosts, with the live view on a terminal. */
export function thousand(bench: Bench): Promise<void> {
  const work = async (lab: Parameters<typeof withDelay>[0]): Promise<void> => {
    const records = Array.from({ length: 1000 }, (_, i) => ({ host: lab.hosts[i % 20]?.address, name: `h${i}` }));
    bench.write({ 'hosts.ts': hostsModule(records), 'each.ts': hostsModule(records.slice(0, 20)) });
    await measure([...FLEET, 'run', '--hosts', 'each.ts', '--ssh-config', lab.sshConfig], bench);
    await withDelay(lab, 50, async ({ sshConfig }) => {
      const [node = '', bin = ''] = FLEET;
      const onTerminal = (...flags: string[]) => {
        const argv = [node, ...flags, bin, 'run', '--parallel', '200', '--ssh-config', sshConfig, '--fail-on-change'];
        const script = ['script', '-qec', `stty cols 120 rows 40; exec ${quoteAll(argv)}`, '/dev/null'];
        return measure(script, { ...bench, env: { ...bench.env, TERM: 'xterm-256color' } });
      };
      const plain = await onTerminal();
      await onTerminal('--cpu-prof', '--cpu-prof-name=profile.json');
      printTable(
        '1,000 builds over SSH, `--parallel 200`, at 50 ms (one run; the share is from a second, profiled one)',
        [
          ['Time', "The controller's memory", "The live view's share of its CPU"],
          [
            inSeconds(plain),
            `${Math.round(plain.megabytes)} MB`,
            `${(viewShare(join(bench.cwd, 'profile.json')) * 100).toFixed(1)}%`,
          ],
        ],
      );
    });
  };
  return withLab(20, work, ['MaxStartups 100']);
}

interface ProfileNode {
  id: number;
  hitCount: number;
  callFrame: { functionName: string; url: string; lineNumber: number };
  children?: number[];
}

/** The share of busy samples that were in, or called from, src/report or the libraries that only it uses. */
function viewShare(file: string): number {
  const nodes = new Map((JSON.parse(readFileSync(file, 'utf8')).nodes as ProfileNode[]).map((node) => [node.id, node]));
  const total = { view: 0, all: 0 };
  const visit = ({ callFrame, hitCount, children = [] }: ProfileNode, inView: boolean): void => {
    const view = inView || /src\/report\/|listr2|log-update|wrap-ansi/.test(sourceOf(callFrame));
    if (callFrame.functionName !== '(idle)') total.all += hitCount;
    if (view) total.view += hitCount;
    for (const id of children) visit(nodes.get(id) as ProfileNode, view);
  };
  visit(nodes.get(1) as ProfileNode, false);
  return total.view / total.all;
}

const bundles = new Map<string, string[]>();

/** The bundle has a comment with its source file above each part. */
function sourceOf({ url, lineNumber }: ProfileNode['callFrame']): string {
  if (!/^file:.*\/dist\/[^/]+\.js$/.test(url)) return url;
  if (!bundles.has(url)) bundles.set(url, readFileSync(new URL(url), 'utf8').split('\n'));
  return bundles.get(url)?.findLast((line, at) => at <= lineNumber && /^\/\/ \S+\.\w+$/.test(line)) ?? url;
}
