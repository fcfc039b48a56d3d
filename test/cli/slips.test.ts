// What newcomers get wrong, and what they are told.
import { expect, test } from 'vitest';
import { select } from '../../src/tags/select.js';
import { onHosts } from '../steps/harness.js';
import { local, play } from '../support/play.js';
import { project } from '../support/project.js';

const HOSTS = [
  { name: 'web1', tags: { Role: 'web', eu: true } },
  { name: 'db1', tags: { Role: 'db', us: true } },
];

test.each([
  [{ tags: 'Role=wbe' }, 'it sets the tag on all 2 hosts. To select by it, use Role==wbe'],
  [{ tags: 'role=web' }, 'To select by it, use Role==web. To set it'],
  [{ tags: 'web' }, 'Did you mean Role==web?'],
  [{ tags: 'all' }, 'leave --tags out'],
  [{ tags: 'eu,us' }, 'A comma means "and"'],
  [{ limit: ['eu'] }, 'It is a tag: use --tags eu'],
])('the selection %j', (selection, advice) => {
  const said = [];
  try {
    select(HOSTS, selection, (warning) => said.push(warning));
  } catch (error) {
    said.push(error.message);
  }
  expect(said.join()).toContain(advice);
});

test.each([
  ['run --check', 'Did you mean "--dry-run"?'],
  ['run -- uptime', 'fleet exec -- COMMAND'],
  ['task run backup -- all', '--param KEY=VALUE'],
  ['cancel -- abc123', 'unexpected "abc123" after --'],
  ['prune -- abc123', 'unexpected "abc123" after --'],
  ['run --dry-run=yes', '--dry-run: takes no value such as "yes"'],
  ['run --dry-run=', '--dry-run: takes no value such as ""'],
  ['prune --no-dry-run=false', '--dry-run: takes no value'],
  ['task run x --no-param', 'unknown flag --no-param'],
  ['hosts --no-tags', 'unknown flag --no-tags'],
  ['resume ', '<run> is empty'],
  ['import terraform ', '<state> is empty'],
  ['hosts', 'Did you mean --hosts hosts.yaml?'],
  ['hosts --hosts hosts.yaml --host a', 'use --limit a'],
  [
    'exec --hosts hosts.yaml --user deploy true',
    '--user is for SSH, and only this machine is selected, from hosts.yaml',
  ],
])('fleet %s', async (line, advice) => {
  expect((await project({ 'hosts.yaml': '- localhost' }).fleet(line.split(' '))).stderr).toContain(advice);
});

test.each([
  [(host) => host.pakage('nginx'), 'Did you mean "package"?'],
  [(host) => host.copy('a'), 'The steps are assert, '],
  [(host) => host.log(host.exec('true').stdout), 'Put await before the step'],
])('a scenario with a slip, %#', async (main, advice) => {
  expect((await play(local(), main)).build.error).toContain(advice);
});

test('a look with fleet exec does not take the place of the run to resume, whose log tells its tries apart', async () => {
  const scenario = "export default (host) => { host.directory('made'); host.exec('test -e mended'); }";
  const { fleet } = project({ 'hosts.ts': "export default ['localhost'];", 'fleetfile.ts': scenario });
  const { id } = (await fleet(['run', '--json'])).json;
  await fleet(['exec', 'touch mended']);
  expect(await fleet(['resume'])).toMatchObject({ code: 2, stderr: expect.stringContaining(`\`fleet resume ${id}\``) });
  expect((await fleet(['resume', id])).code).toBe(0);
  expect((await fleet(['logs', id])).stdout).toMatch(/build failed.*resumed at 2.*changed before the resume/s);
});

onHosts(
  'a forgotten --sudo',
  (rig) =>
    test('is named', async () => {
      const { build } = await rig.play((host) => host.file('/etc/x.conf', { content: '' }), {
        record: { user: 'deploy' },
      });
      expect(build.error).toMatch(/Permission denied\nThis may need root: use --sudo/);
    }),
  { kinds: ['debian'] },
);

test('a step that is called after its scenario has ended is warned of, once', async () => {
  const { fleet } = project({
    'hosts.json': JSON.stringify(['a', 'b', 'c'].map((name) => ({ host: 'localhost', name }))),
    'fleetfile.ts': `const earlier = [];
      export default (host) => { if (host.name === 'c') for (const late of earlier) late.exec('true'); earlier.push(host); };`,
  });
  const { stderr } = await fleet(['run', '--hosts', 'hosts.json', '--parallel', '1']);
  expect(stderr.match(/after the scenario had ended/g)).toHaveLength(1);
});
