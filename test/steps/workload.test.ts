import { execFile } from 'node:child_process';
import { readFileSync, truncateSync } from 'node:fs';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { TEMPLATE } from '../../bench/workload/items.js';
import { ansiblePlaybook, fleetScenario } from '../../bench/workload/versions.js';
import { has } from '../support/needs.js';
import { project } from '../support/project.js';
import { onHosts } from './harness.js';

onHosts(
  'whole runs',
  (rig) => {
    const flags = () => ['--hosts', rig.host.address, '--ssh-config', rig.lab.sshConfig];

    test.skipIf(!has('the Ansible check', { 'ansible-playbook': 'ansible-core' }))(
      "after the benchmark's scenario, Ansible finds nothing to change",
      async () => {
        const files = { 'fleetfile.ts': fleetScenario(false), 'playbook.yml': ansiblePlaybook(), 't.j2': TEMPLATE };
        const { fleet, dir, env } = project(files);
        expect((await fleet(['run', ...flags()])).code).toBe(0);
        const ansible = {
          ANSIBLE_SSH_ARGS: `-F ${rig.lab.sshConfig} -o ControlMaster=auto -o ControlPersist=5s`,
          ANSIBLE_PIPELINING: 'true',
          ANSIBLE_PYTHON_INTERPRETER: '/usr/bin/python3',
        };
        const args = ['--check', '-i', `${rig.host.address},`, 'playbook.yml'];
        const { stdout } = await promisify(execFile)('ansible-playbook', args, {
          cwd: dir,
          env: { ...env, ...ansible },
        });
        expect(stdout).toMatch(/ok=30 +changed=0 +unreachable=0 +failed=0/);
      },
    );

    test('a file of 1 GB passes in bounded memory', async () => {
      const { fleet, path } = project({
        large: '',
        'fleetfile.ts': `export default async (host) => {
          await host.file('/srv/large', { src: 'large' });
          host.stash.peak = process.resourceUsage().maxRSS;
        }`,
        'watch.ts': `import { writeFileSync } from 'node:fs';
          export default (run) => writeFileSync('peak', String(run.builds[0].stash.peak));`,
      });
      truncateSync(path('large'), 1e9);
      expect((await fleet(['run', ...flags(), '--watch', 'watch.ts'])).code).toBe(0);
      expect(await rig.sh('stat -c %s /srv/large; rm /srv/large')).toBe('1000000000\n');
      expect(Number(readFileSync(path('peak'), 'utf8')) / 1024).toBeLessThan(300);
    });

    test('drift is found though size and time are the same, and no probe outlives a change', async () => {
      const dir = await rig.folder();
      const steps = (host) => host.file(`${dir}/f`, { content: 'good' });
      await rig.playOk(steps);
      await rig.sh('cp -p f was; printf evil >f; touch -r was f', dir);
      expect((await rig.playOk(steps)).value.changed).toBe(true);

      // Each last step is as wanted when the batch is probed, and no longer when its turn comes.
      const spoilers = [
        (host) => host.file(`${dir}/alias`, { content: 'evil' }),
        (host) => host.line(`${dir}/alias`, 'evil'),
        (host) => host.exec(`printf evil >${dir}/f`, { creates: `${dir}/never` }),
        (host) => host.exec(`printf evil >${dir}/f`, { readOnly: true }),
      ];
      await rig.sh('ln -s f alias', dir);
      for (const spoil of spoilers) {
        const { value } = await rig.playOk((host) => {
          steps(host);
          spoil(host);
          return steps(host);
        });
        expect([value.changed, await rig.sh('cat f', dir)]).toEqual([true, 'good']);
      }
    });
  },
  { kinds: ['debian'] },
);
