import { expect, test } from 'vitest';
import { project } from '../support/project.js';

const run = (body, ...flags) => {
  const { fleet } = project({ 'fleetfile.ts': `export default async (host) => { ${body} }` });
  return fleet(['run', '--hosts', 'localhost', ...flags]).then((result) => ({ ...result, fleet }));
};

test('a dry run counts the commands that would run, then and later', async () => {
  const body = "host.exec('true'); host.exec('true'); host.exec('false', { readOnly: true });";
  const { stdout, code, fleet } = await run(body, '--dry-run', '--fail-on-change');
  expect(code).toBe(0);
  expect(stdout.match(/[:;] 2 commands would run$/gm)).toHaveLength(2);
  expect((await fleet(['show'])).stdout).toContain('1 ok; 2 commands would run');
  expect((await run(`${body} host.directory('new')`, '--dry-run')).stdout).toContain(
    '1 step would change on 1 host, and 2 commands would run',
  );
});

test.each([[[]], [['--quiet']]])('a drift check names the hosts, with %j', async (flags) => {
  const { stdout, code, fleet } = await run("host.directory('new')", '--dry-run', '--fail-on-change', ...flags);
  expect(code).toBe(3);
  expect(stdout).toContain('✖ 1 host would change, and --fail-on-change is set: localhost');
  expect(stdout + (await fleet(['show'])).stdout).not.toContain('✔');
});

test('the steps that a failure has stopped are named', async () => {
  const { stdout } = await run("try { throw new Error('no') } finally { host.exec('true', { name: 'unlock' }) }");
  expect(stdout).toContain('1 step did not run:\n  unlock\n');
});
