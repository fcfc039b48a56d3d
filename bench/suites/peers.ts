import { spawnSync } from 'node:child_process';
import { existsSync, mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import { sh } from '../../src/support/quote.js';
import type { Lab } from '../../test/lab/ssh.js';
import { type Bench, FLEET, hostsModule } from '../bench.js';
import { withDelay, withLab } from '../labs.js';
import { inSeconds, inTurn, type Measure, measure, printTable, ratio } from '../measure.js';
import { RESET, STATE } from '../workload/items.js';
import { ansiblePlaybook, pyinfraDeploy } from '../workload/versions.js';

const MITOGEN = '/usr/lib/python3/dist-packages/ansible_mitogen/plugins/strategy';
const FLOOR = 'floor: ten `ssh HOST true`';

/** The same thirty steps on ten hosts, through each tool that is installed. */
export function peers(bench: Bench): Promise<void> {
  return withLab(10, async (lab) => {
    const addresses = lab.hosts.map(({ address }) => address);
    bench.write({
      'hosts.ts': hostsModule(addresses.map((host) => ({ host }))),
      'playbook.yml': ansiblePlaybook(),
      'deploy.py': pyinfraDeploy(),
    });
    await measure([...FLEET, 'run', '--ssh-config', lab.sshConfig], bench);
    const expected = await stateOf(lab);
    for (const rttMs of [50, 0]) {
      for (const fresh of [false, true]) {
        const checked = (name: string, tool: () => Promise<Measure>) => async () => {
          if (fresh && name !== FLOOR) await Promise.all(lab.hosts.map((host) => host.sh(RESET)));
          const result = await tool();
          const state = await stateOf(lab);
          if (state !== expected)
            throw new Error(`${name} left another state than fleet:\n${state}\n\nfleet:\n${expected}`);
          return result;
        };
        const results = await withDelay(lab, rttMs, ({ sshConfig }) => {
          const ways = Object.entries(tools(bench, addresses, sshConfig)).map(([name, tool]) => [
            name,
            checked(name, tool),
          ]);
          return inTurn<string>(Object.fromEntries(ways), (name) => (/^fl/.test(name) ? bench.runs : bench.peerRuns));
        });
        const [floor, fleet] = [results[FLOOR], results.fleet] as [Measure, Measure];
        const rows = Object.entries(results).map(([name, result]) => [
          ...[
            name,
            inSeconds(result),
            ratio(result, floor),
            ratio(result, fleet),
            `${Math.round(result.megabytes)} MB`,
          ],
        ]);
        printTable(`${fresh ? 'Fresh' : 'Converged'} hosts, at ${rttMs} ms`, [
          ['', 'Time', 'To the floor', 'To fleet', 'Memory'],
          ...rows,
        ]);
      }
    }
  });
}

function tools(bench: Bench, addresses: string[], sshConfig: string): Record<string, () => Promise<Measure>> {
  const fleet = (scenario: string) => () => measure([...FLEET, 'run', scenario, '--ssh-config', sshConfig], bench);
  const ansible = (strategy: NodeJS.ProcessEnv) => () => {
    const env = {
      ...{ ...bench.env, ...strategy, ANSIBLE_PIPELINING: 'true', ANSIBLE_PYTHON_INTERPRETER: '/usr/bin/python3' },
      ANSIBLE_SSH_ARGS: `-F ${sshConfig} -o ControlMaster=auto -o ControlPersist=30s`,
      // Each run logs in anew, as the others do.
      ANSIBLE_SSH_CONTROL_PATH_DIR: mkdtempSync(join(bench.cwd, 'cp')),
    };
    return measure(['ansible-playbook', '--forks', '10', '-i', `${addresses.join()},`, 'playbook.yml'], {
      ...bench,
      env,
    });
  };
  const logins = sh`for host in ${addresses}; do ssh -F ${sshConfig} $host true & pids="$pids $!"; done; for pid in $pids; do wait $pid || exit; done`;
  // From version 3 it asks before it changes anything; version 2 has no such flag.
  const yes = spawnSync('pyinfra', ['--help'], { encoding: 'utf8' }).stdout?.includes('--yes') ? ['--yes'] : [];
  const pyinfra = ['pyinfra', ...yes, '--data', `ssh_config_file=${sshConfig}`, addresses.join(), 'deploy.py'];
  const wanted = (program: string): boolean =>
    bench.peerRuns > 0 && (process.env.PATH ?? '').split(':').some((folder) => existsSync(join(folder, program)));
  return {
    [FLOOR]: () => measure(['sh', '-c', logins], bench),
    fleet: fleet('fleetfile.ts'),
    'fleet, every step awaited': fleet('awaited.ts'),
    ...(wanted('pyinfra') && { pyinfra: () => measure(pyinfra, bench) }),
    ...(wanted('ansible-playbook') &&
      existsSync(MITOGEN) && {
        'Ansible with Mitogen': ansible({ ANSIBLE_STRATEGY: 'mitogen_free', ANSIBLE_STRATEGY_PLUGINS: MITOGEN }),
      }),
    ...(wanted('ansible-playbook') && { Ansible: ansible({ ANSIBLE_STRATEGY: 'free' }) }),
  };
}

/** The state of all hosts, which must be one and the same. */
async function stateOf(lab: Lab): Promise<string> {
  const states = await Promise.all(lab.hosts.map(async (host) => (await host.sh(STATE)).stdout));
  return [...new Set(states)].join('\nand on other hosts:\n');
}
