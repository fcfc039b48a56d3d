// On Node 24.19 and later, some native modules abort the process when one of their objects is collected.
import { expect, onTestFinished, test } from 'vitest';
import { hasSshLab, startSshLab } from '../lab/ssh.js';
import { project } from '../support/project.js';

test.skipIf(!hasSshLab())('a run outlives the collection of its closed connections and used statements', async () => {
  const lab = await startSshLab();
  onTestFinished(() => lab.stop());
  const { fleet } = project({
    'hosts.json': JSON.stringify(['a', 'b', 'c'].map((name) => ({ name, host: lab.hosts[0].address }))),
    // Only a collection that optimised code sets off does the harm, so gc() would not show it.
    'fleetfile.ts': `const held = [];
      const churn = () => { for (let i = 0; i < 1000; i++) held[i] = { i }; };
      for (let i = 0; i < 3000; i++) churn();
      export default async (host) => {
        await host.exec('true');
        for (let i = 0; i < 3000; i++) churn();
      };`,
  });
  const flags = ['--hosts', 'hosts.json', '--ssh-config', lab.sshConfig, '--ssh', 'ssh2', '--parallel', '1'];
  const { code, stdout, stderr } = await fleet(['run', ...flags], { node: ['--gc-global'] });
  expect([code, stderr, stdout]).toEqual([0, '', expect.stringContaining('3 ok')]);
});
