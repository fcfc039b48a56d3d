import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { steps } from '../../src/steps/index.js';
import { resource, stateOf } from '../inventory/support.js';
import { convergence } from '../steps/harness.js';
import { project, REPO } from '../support/project.js';
import { filesIn } from './blocks.js';

const files = filesIn('CONTRIBUTING.md');

beforeAll(async () => {
  const folder = mkdtempSync(join(tmpdir(), 'fleet-test-'));
  writeFileSync(join(folder, 'fifo.ts'), files['src/steps/fifo.ts'].replaceAll("from '", `from '${REPO}src/steps/`));
  Object.assign(steps, await import(join(folder, 'fifo.ts')).finally(() => rmSync(folder, { recursive: true })));
});

convergence('fifo', [{ name: 'new', apply: (host, dir) => host.fifo(`${dir}/p`), check: 'test -p p' }]);

test('the Terraform type', async () => {
  const attributes = { ipv4: '203.0.113.1', networks: [{ ip: '10.0.0.1' }], label: 'vm', labels: ['web'], region: 'z' };
  const { fleet } = project({
    'row.js': files['row.js'],
    'a.tfstate': stateOf(resource('example_server.a', attributes)),
    'hosts.ts':
      "import { terraform } from 'fleet'; import types from './row.js'; export default terraform('a.tfstate', { types });",
  });
  expect((await fleet(['hosts', '--json'])).json).toMatchObject([
    { name: 'vm', address: '203.0.113.1', tags: { web: true, zone: 'z', private_ip: '10.0.0.1' } },
  ]);
});
