import { randomBytes } from 'node:crypto';
import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { type Bench, FLEET } from '../bench.js';
import { withDelay, withLab } from '../labs.js';
import { inSeconds, inTurn, type Measure, measure, printTable, ratio } from '../measure.js';

export async function files(bench: Bench): Promise<void> {
  for (let i = 0; i < 2000; i++) bench.write({ [`tree/d${i % 40}/f${i}`]: randomBytes(500).toString('hex') });
  for (let i = 0; i < 50; i++) appendFileSync(join(bench.cwd, 'large'), randomBytes(10_000_000));
  bench.write({
    'tree.ts': "export default (host) => host.directory('/srv/tree', { src: 'tree' });",
    'large.ts': "export default (host) => host.file('/srv/large', { src: 'large' });",
  });
  await withLab(1, async (lab) => {
    const [host] = lab.hosts;
    if (!host) return;
    await withDelay(lab, 50, async ({ sshConfig }) => {
      const fleet = (...args: string[]) =>
        measure([...FLEET, 'run', ...args, '--hosts', host.address, '--ssh-config', sshConfig], bench);
      const anew = (upload: () => Promise<Measure>) => async () => {
        await host.sh('rm -f /srv/large');
        return upload();
      };
      await fleet('tree.ts');
      const tree = await inTurn(
        {
          fleet: () => fleet('tree.ts', '--fail-on-change'),
          peer: () =>
            measure(['rsync', '-rlc', '-e', `ssh -F ${sshConfig}`, 'tree/', `${host.address}:/srv/tree/`], bench),
        },
        () => bench.runs,
      );
      const large = await inTurn(
        {
          fleet: anew(() => fleet('large.ts')),
          peer: anew(() => measure(['scp', '-F', sshConfig, 'large', `${host.address}:/srv/large`], bench)),
        },
        () => Math.min(bench.runs, 3),
      );
      const row = (name: string, { fleet, peer }: typeof tree): string[] => [
        ...[name, inSeconds(fleet), inSeconds(peer), ratio(fleet, peer), `${Math.round(fleet.megabytes)} MB`],
      ];
      printTable('Files, at 50 ms', [
        ['', 'fleet', 'Peer', 'Ratio', "fleet's memory"],
        row('an unchanged tree of 2,000 files, beside `rsync -c`', tree),
        row('a 500 MB upload, beside `scp`', large),
      ]);
    });
  });
}
