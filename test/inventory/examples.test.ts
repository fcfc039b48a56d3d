import { expect, test } from 'vitest';
import { RESOURCE_TYPES } from '../../src/inventory/terraform/resource-types.js';
import { filesIn, pageOf } from '../docs/blocks.js';
import { project, REPO } from '../support/project.js';

test.each(['docs/inventories.md', 'docs/terraform.md', 'docs/ansible-inventories.md'])(
  'the commands in %s print what it shows',
  async (page) => {
    const { fleet } = project({
      ...filesIn(page),
      'terraform.tfstate': pageOf('inventories/terraform/example.tfstate'),
    });
    const commands = [...pageOf(page).matchAll(/^\$ fleet (.*)\n((?:[^$`].*\n)*)/gm)];
    expect(commands).not.toEqual([]);
    for (const [, args, stdout] of commands)
      expect(await fleet(args.split(' '))).toEqual({ code: 0, stdout, stderr: '' });
  },
);

test('docs/terraform.md lists every type', () => {
  const page = pageOf('docs/terraform.md');
  expect(Object.keys(RESOURCE_TYPES).filter((type) => !page.includes(`\`${type}\``))).toEqual([]);
});

test.each([
  ['static.ts', ['db1 192.0.2.21', 'db2 192.0.2.22']],
  ['script.sh', ['worker-b1 198.51.100.3', 'worker-b2 198.51.100.4']],
  ['terraform/hosts.ts', ['web1 10.20.0.10', 'web2 10.20.0.11', 'db1 10.20.0.20']],
])('the command in inventories/%s', async (file, expected) => {
  const [, args] = /Try: fleet (.*)/.exec(pageOf(`inventories/${file}`));
  const { json } = await project().fleet([...args.split(' '), '--json'], { cwd: REPO });
  expect(json.map(({ name, address }) => `${name} ${address}`)).toEqual(expected);
});
