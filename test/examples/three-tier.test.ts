import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { hasSystemdLab, startSystemdLab } from '../lab/systemd.js';
import { lighten } from '../steps/apt-host.js';
import { project, REPO } from '../support/project.js';

const PASSWORD = `it's "$ecret" 100%\\`;

describe.skipIf(!hasSystemdLab())('examples/three-tier and examples/rolling', () => {
  let lab;
  beforeAll(async () => {
    lab = await startSystemdLab({ count: 3 });
    await lighten(lab);
  });
  afterAll(() => lab?.stop());

  function run(example, ...flags) {
    const tags = ['balancer,database', 'web', 'web'];
    const { fleet } = project({
      'hosts.json': JSON.stringify(lab.hosts.map(({ address, name }, i) => ({ host: address, name, tags: tags[i] }))),
      'config.json': JSON.stringify({ repo: '/srv/origin', ref: 'v1', port: 8000 }),
    });
    const scenario = join(REPO, 'examples', example, 'fleetfile.ts');
    const common = ['--hosts', 'hosts.json', '--config', 'config.json', '--ssh-config', lab.sshConfig];
    return fleet(['run', scenario, ...common, '--user', 'deploy', '--sudo', ...flags], {
      env: { DB_PASSWORD: PASSWORD },
    });
  }

  const get = async (path) => {
    const response = await fetch(`http://${lab.hosts[0].address}${path}`, { headers: { connection: 'close' } });
    return `${response.status} ${await response.text()}`;
  };

  test('a dry run on fresh machines would change them, and does not fail', async () => {
    const { code, stdout } = await run('three-tier', '--dry-run', '--bootstrap', '--fail-on-change');
    expect(code, stdout).toBe(3);
    expect(stdout).toContain(`+  server ${lab.hosts[1].address}:8000;`);
    expect(stdout).not.toContain('ecret');
    expect((await lab.hosts[1].sh('test -e /var/lib/fleet || command -v curl')).code).not.toBe(0);
  });

  test('gives a page through nginx, and then has nothing more to do', { timeout: 400_000 }, async () => {
    const input = readFileSync(join(REPO, 'examples/three-tier/app/server.py'));
    const origin = `set -e; apt-get -qq install --no-install-recommends git; git init -q /srv/origin; cd /srv/origin
      release() { git add .; git -c user.name=lab -c user.email=lab@localhost commit -qm "$1"; git tag "$1"; }
      cat >server.py; release v1
      sed -i 's/^RELEASE = "1"/RELEASE = "2"/' server.py; release v2
      echo 'not python' >server.py; release broken`;
    for (const made of await Promise.all(lab.hosts.slice(1).map((host) => host.sh(origin, { input })))) {
      expect(made.code, made.stderr).toBe(0);
    }
    const first = await run('three-tier', '--bootstrap');
    expect(first.code, first.stdout).toBe(0);
    await expect.poll(() => get('/'), { timeout: 10_000 }).toMatch(/^200 visit 1, release 1 on lab[23]\n$/);
    const again = await run('three-tier', '--bootstrap', '--fail-on-change');
    expect(again.code, again.stdout).toBe(0);
  });

  const roll = (ref) =>
    run('rolling', '--tags', 'web', '--set', `ref=${ref}`, '--batch', '1', '--max-failures', '0', '--json');

  test('a rolling upgrade loses no request', async () => {
    // Otherwise nginx would hide a host that is down by trying the other.
    await lab.hosts[0].sh("echo 'proxy_next_upstream off;' >/etc/nginx/conf.d/strict.conf; systemctl restart nginx");
    const answers = new Set();
    let result;
    void roll('v2').then((done) => (result = done));
    while (!result) {
      answers.add(await get('/health'));
      await new Promise((resolve) => setTimeout(resolve, 20));
    }
    expect(result.code, result.stderr).toBe(0);
    expect([...answers].filter((answer) => !answer.startsWith('200 healthy'))).toEqual([]);
    for (const { name } of lab.hosts.slice(1)) {
      await expect.poll(() => get('/health'), { timeout: 30_000 }).toBe(`200 healthy, release 2 on ${name}\n`);
    }
  });

  test('a bad release stops at the first host, which stays out of rotation', async () => {
    const { json } = await roll('broken');
    expect(json.builds.map(({ status }) => status)).toEqual(['failed', 'skipped']);
    for (const _ of [1, 2, 3]) expect(await get('/health')).toBe('200 healthy, release 2 on lab3\n');
  });

  test('the last host that is up is not drained', async () => {
    const { json } = await run('rolling', '--limit', 'lab3', '--set', 'ref=v2', '--json');
    expect(json.builds[0].error).toContain('validate refused it');
    expect(await get('/health')).toBe('200 healthy, release 2 on lab3\n');
  });
});
