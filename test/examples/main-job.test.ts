import { execFile } from 'node:child_process';
import { cpSync, existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { describe, expect, onTestFinished, test } from 'vitest';
import { hasSshLab, startSshLab } from '../lab/ssh.js';
import { withPackages } from '../steps/apt-host.js';
import { project, REPO } from '../support/project.js';

test('the demo runs, and leaves nothing behind', async () => {
  const { dir, env } = project();
  const options = { env: { ...env, TMPDIR: dir } };
  const { stdout } = await promisify(execFile)(process.execPath, [join(REPO, 'examples/demo/run.js')], options);
  expect(stdout).toContain('watch.ts: changed lb, web1, web2, web3, db1, db2');
  expect(stdout).toContain('watch.ts: every host was up to date');
  expect(stdout).toMatch(/web2 .*-port = 80\n/);
  expect(readdirSync(dir).filter((name) => name.startsWith('fleet'))).toEqual([]);
});

describe.skipIf(!hasSshLab())('on real hosts', () => {
  test('the main job changes exactly the selected hosts of 20, side by side, and then runs the watch script', async () => {
    const lab = await startSshLab({ count: 20 });
    onTestFinished(() => lab.stop());
    await withPackages(lab, [{ name: 't-db', files: { '/usr/share/t-db': 'installed' } }]);
    const tags = ['database,prod', 'database,staging', 'web,prod', 'prod,database,replica'];
    const hosts = lab.hosts.map(({ address, name }, i) => ({ host: address, name, tags: tags[i % 4] }));
    const selected = lab.hosts.filter((_, i) => i % 4 === 0 || i % 4 === 3).map(({ name }) => name);
    const { fleet, read } = project({
      '.home/.ssh/config': readFileSync(lab.sshConfig, 'utf8'),
      'hosts.ts': `export default ${JSON.stringify(hosts)} satisfies object[];`,
      'fleetfile.ts': `import type { Host, Run } from 'fleet';
        let arrived = 0;
        let release;
        const promise = new Promise((resolve) => (release = resolve));
        export default async function (host: Host, run: Run) {
          await host.package('t-db');
          // No build gets past here unless all are under way at once.
          if (++arrived === ${selected.length}) release();
          await promise;
          host.file('/etc/provisioned', { content: (await host.facts()).hostname });
        }`,
      'watch.ts': `import { writeFileSync } from 'node:fs';
        export default (run) => writeFileSync('seen', run.builds.map((b) => b.name + ' ' + b.status).join());`,
    });
    const result = await fleet(['run', '--hosts', 'hosts.ts', '--tags', 'database,prod', '--watch', 'watch.ts']);
    expect(result.code, result.stdout + result.stderr).toBe(0);
    expect(read('seen')).toBe(selected.map((name) => `${name} ok`).join());
    for (const host of lab.hosts) {
      const chosen = selected.includes(host.name);
      expect(existsSync(host.path('/usr/share/t-db')), host.name).toBe(chosen);
      expect(readFileSync(host.path('/var/log/sshd.log'), 'utf8').includes('Accepted'), host.name).toBe(chosen);
      if (chosen) expect(readFileSync(host.path('/etc/provisioned'), 'utf8')).toBe(host.name);
    }
  });

  test('examples/custom-step works from node_modules', async () => {
    const lab = await startSshLab();
    onTestFinished(() => lab.stop());
    const { fleet, dir, path } = project();
    cpSync(join(REPO, 'examples/custom-step/fleetfile.ts'), join(dir, 'fleetfile.ts'));
    cpSync(join(REPO, 'examples/custom-step/logrotate'), path('node_modules/fleet-step-logrotate'), {
      recursive: true,
    });
    const run = ['run', '--hosts', lab.hosts[0].address, '--ssh-config', lab.sshConfig, '--fail-on-change'];
    expect([(await fleet(run)).code, (await fleet(run)).code]).toEqual([3, 0]);
    expect((await lab.hosts[0].sh('cat /etc/logrotate.d/app')).stdout).toContain('*.log" {\n  weekly\n  rotate 8\n');
  });
});
