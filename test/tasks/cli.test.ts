import { execFile, execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:https';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { describe, expect, onTestFinished, test } from 'vitest';
import { sh } from '../../src/support/quote.js';
import { requireRepository } from '../../src/tasks/repository/location.js';
import { initRepository, publish } from '../../src/tasks/repository/publish.js';
import { filesIn, pageOf } from '../docs/blocks.js';
import { hasSshLab, startSshLab } from '../lab/ssh.js';
import { has } from '../support/needs.js';
import { BIN, project } from '../support/project.js';
import { folder, serve } from './support.js';

describe.concurrent('the docs', () => {
  /** Runs a page's commands, and then its scenario, among its files. */
  async function follow(page, more = {}) {
    const files = { ...filesIn(page), ...more };
    const script = [
      `fleet() { ${sh`${process.execPath} ${BIN}`} "$@"; }`,
      /^```sh\n(fleet .*?)^```$/ms.exec(pageOf(page))[1],
      'fleetfile.ts' in files ? 'fleet run --hosts localhost' : '',
    ];
    const env = { PATH: process.env.PATH, HOME: folder() };
    return (await promisify(execFile)('sh', ['-ec', script.join('\n')], { cwd: folder(files), env })).stdout;
  }

  test('tasks.md', async () => {
    const said = (await follow('docs/tasks.md')).match(/Hello, \w+|greeted \w+/g);
    expect(said).toEqual(['Hello, world', 'Hello, ops', 'Hello, ops', 'greeted localhost']);
  });

  test('checks.md', async () => {
    expect(await follow('docs/checks.md')).toMatch(/check passed: assert: true IPv6 fits.*minor version 14/s);
  });

  test('task-repositories.md', async () => {
    const page = 'docs/task-repositories.md';
    const stdout = await follow(page, { 'hello/task.json': /^```json\n(.*)/m.exec(pageOf(page))[1] });
    expect(stdout).toMatch(/hello +1\.2\.0 +no +Says hello\nInstalled hello@1\.2\.0\..*Hello, ops/s);
  });
});

async function published() {
  const repository = requireRepository(folder());
  const script = 'echo "$(config a.b) on $(uname -n)"; update_state n 1';
  const files = {
    'task.json': '{ "name": "hi", "version": "1.0.0" }',
    'task.sh': script,
    'task.check': 'regexp: on (.*)',
  };
  await initRepository(repository);
  await publish(folder(files), repository);
  return repository.address;
}

test.skipIf(!hasSshLab())('processes at once install over HTTP, and run the task on real hosts', async () => {
  const [{ url }, lab] = [await serve(await published()), await startSshLab({ count: 2 })];
  onTestFinished(() => lab.stop());
  const { fleet } = project();
  const where = ['--hosts', lab.hosts.map(({ address }) => address).join(), '--ssh-config', lab.sshConfig];
  const [run, ...others] = await Promise.all([
    fleet(['task', 'run', 'hi@1.0.0@a.b=$(id)', '--repo', url, '--json', ...where]),
    fleet(['task', 'install', 'hi'], { env: { FLEET_TASK_REPO: url } }),
    fleet(['task', 'install', 'hi@1.0.0', '--repo', url]),
  ]);
  expect([run, ...others].map(({ code }) => code)).toEqual([0, 0, 0]);
  expect(run.json.builds).toMatchObject(
    ['lab1', 'lab2'].map((name) => ({ stdout: `$(id) on ${name}\n`, state: { n: '1' }, captures: [[name]] })),
  );
  expect((await fleet(['task', 'list', '--json'])).json).toMatchObject([{ name: 'hi', repo: url, installed: true }]);
});

test.skipIf(!has('HTTPS', { openssl: 'openssl' }))('HTTPS needs a trusted certificate, and stays HTTPS', async () => {
  const [repo, { fleet, path }] = [await published(), project()];
  const plain = await serve(repo);
  const request = 'req -x509 -nodes -newkey ed25519 -subj /CN=test -addext subjectAltName=IP:127.0.0.1'.split(' ');
  execFileSync('openssl', [...request, '-keyout', path('key'), '-out', path('cert')], { stdio: 'pipe' });
  const keys = { key: readFileSync(path('key')), cert: readFileSync(path('cert')) };
  const server = createServer(keys, ({ url }, response) => {
    if (url.startsWith('/moved')) response.writeHead(302, { location: `${plain.url}/index.json` }).end();
    else response.end(readFileSync(join(repo, url)));
  });
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  onTestFinished(() => void server.close());
  const install = (under, env) =>
    fleet(['task', 'install', 'hi', '--repo', `https://127.0.0.1:${server.address().port}${under}`], { env });
  const trust = { NODE_EXTRA_CA_CERTS: path('cert') };
  expect(await Promise.all([install('', trust), install(''), install('/moved', trust)])).toMatchObject([
    { code: 0, stdout: 'Installed hi@1.0.0.\n' },
    { code: 2, stderr: expect.stringContaining('NODE_EXTRA_CA_CERTS') },
    { code: 2, stderr: expect.stringContaining('redirects from HTTPS') },
  ]);
});

test('a malformed task exits 2; a failed one exits 1, and can be mended and resumed', async () => {
  const { fleet, write } = project({ 'a/task.sh': 'config x', 'a/task.check': 'wrong\nend:' });
  const run = () => fleet(['task', 'run', 'a', '--param', 'x=right']);
  expect(await run()).toMatchObject({ code: 2, stdout: '', stderr: expect.stringContaining('a/task.check:2: end:') });
  write({ 'a/task.check': 'wrong' });
  expect(await run()).toMatchObject({ code: 1, stdout: expect.stringContaining('check failed: wrong') });
  write({ 'a/task.check': 'right' });
  expect((await fleet(['resume', '--json'])).json.builds).toMatchObject([{ status: 'ok', stdout: 'right\n' }]);
});

test('mistakes on the command line are explained', async () => {
  const { fleet } = project();
  const results = await Promise.all(
    ['lst', 'run a --parm x=1', 'run a --tags web'].map((line) => fleet(['task', ...line.split(' ')])),
  );
  const wanted = ['Did you mean "list"?', 'Did you mean "--param"?', 'need --hosts'];
  expect(results).toMatchObject(wanted.map((text) => ({ code: 2, stderr: expect.stringContaining(text) })));
});
