import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { networkInterfaces } from 'node:os';
import { basename } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { hasDockerLab, startDockerLab } from './docker.js';
import { bootId, type Lab, type LabHost } from './host.js';
import { childrenOf, must, run } from './process.js';
import { startRelay } from './relay.js';
import { hasSshLab, startSshLab } from './ssh.js';
import { hasSystemdLab, startSystemdLab } from './systemd.js';

const SOON = { timeout: 60_000 };
const ssh = ({ sshConfig }, host, command, { user = 'root', input = '' } = {}) =>
  run(['ssh', '-F', sshConfig, '-o', 'BatchMode=yes', '-l', user, host.address, command], { input });

const available = {
  debian: hasSshLab('debian'),
  busybox: hasSshLab('busybox'),
  systemd: hasSystemdLab(),
  docker: hasDockerLab(),
};

for (const kind of ['debian', 'busybox', 'systemd']) {
  describe.runIf(available[kind])(`${kind} hosts`, () => {
    let lab: Lab, one: LabHost, two: LabHost;
    beforeAll(async () => {
      lab = await (kind === 'systemd' ? startSystemdLab({ count: 2 }) : startSshLab({ count: 2, kind }));
      [one, two] = lab.hosts;
    });
    afterAll(() => lab?.stop());

    test('keep their files from each other and from this machine', async () => {
      const file = `/etc/${basename(lab.dir)}`;
      await must(ssh(lab, one, `hostname >${file}`));
      expect(readFileSync(one.path(file), 'utf8')).toBe('lab1\n');
      expect([existsSync(two.path(file)), existsSync(file)]).toEqual([false, false]);
    });

    test("have no mount of this machine's disk, and see the kernel's settings read-only", async () => {
      const mounts = await must(one.sh('cat /proc/mounts'));
      expect(mounts).not.toMatch(/^\/dev\//m);
      expect(mounts).toMatch(/ \/proc\/sys proc ro,/);
      expect(mounts).toMatch(/ \/sys \w+ ro,/);
    });

    test('reboot from inside', async () => {
      const [before, neighbour] = [bootId(one), bootId(two)];
      await must(one.sh('touch /tmp/gone /run/gone /etc/kept'));
      await ssh(lab, one, 'reboot');
      const newBoot = async () => (await must(ssh(lab, one, 'cat /proc/sys/kernel/random/boot_id'))) !== before;
      await expect.poll(newBoot, { ...SOON, interval: 300 }).toBe(true);
      expect((await one.sh('ls /tmp/gone /run/gone /etc/kept')).stdout).toBe('/etc/kept\n');
      expect(bootId(two)).toBe(neighbour);
    });

    test('drop their sessions with sshd, which a reboot or a start brings back', async () => {
      const session = ssh(lab, two, 'touch /tmp/in; sleep 600');
      await expect.poll(() => existsSync(two.path('/tmp/in')), SOON).toBe(true);
      await two.stopSshd();
      expect((await session).code).toBe(255);
      expect((await ssh(lab, two, 'true')).stderr).toContain('refused');
      await two.reboot();
      await must(ssh(lab, two, 'true'));
      await two.stopSshd();
      await two.startSshd();
      await must(ssh(lab, two, 'true'));
    });

    if (kind === 'busybox') return;
    test('let deploy install a package, and ops use sudo with a password', async () => {
      await lab.addAptRepo([{ name: 'lab-asks', question: 'Why?', depends: 'lab-base' }, { name: 'lab-base' }]);
      const install = 'sudo apt-get update && sudo DEBIAN_FRONTEND=noninteractive apt-get install -y lab-asks';
      await must(ssh(lab, one, install, { user: 'deploy' }));
      expect(readFileSync(one.path('/var/lib/lab-asks.answer'), 'utf8')).toBe('default\n');
      expect((await ssh(lab, one, 'sudo -n true', { user: 'ops' })).code).toBe(1);
      expect(await must(ssh(lab, one, 'sudo -S id -u', { user: 'ops', input: 'lab-secret\n' }))).toBe('0\n');
    });

    if (kind !== 'systemd') return;
    test('reach each other', async () => {
      expect(await must(one.sh("bash -c 'head -n1 </dev/tcp/lab2/22'"))).toContain('OpenSSH');
    });
  });
}

test.runIf(available.debian)('extra sshd lines win, and a Match block keeps to itself', async () => {
  const lab = await startSshLab({ sshd: ['MaxStartups 3', 'Match User ops', 'PasswordAuthentication no'] });
  onTestFinished(lab.stop);
  const settings = (user) => must(lab.hosts[0].sh(`sshd -T -C user=${user}`));
  expect(await settings('root')).toMatch(/passwordauthentication yes.*maxstartups 3:/s);
  expect(await settings('ops')).toContain('passwordauthentication no');
});

test.runIf(available.debian)('a relay carries bytes in order, and can be frozen and cut', async () => {
  const lab = await startSshLab({ count: 2 });
  onTestFinished(lab.stop);
  const relay = await startRelay(lab, { rttMs: 20 });
  onTestFinished(relay.stop);
  const [one, two] = lab.hosts;

  const input = randomBytes(4_000_000).toString('hex');
  relay.freeze(one.address);
  const echo = ssh(relay, one, 'touch /tmp/in; cat', { input });
  const doomed = ssh(relay, two, 'touch /tmp/in; sleep 600');
  await expect.poll(() => existsSync(two.path('/tmp/in')), SOON).toBe(true);
  relay.cut(two.address);
  expect((await doomed).code).toBe(255);
  expect(existsSync(one.path('/tmp/in'))).toBe(false);
  relay.thaw();
  expect((await must(echo)) === input).toBe(true);
  expect(relay.connections).toBe(2);
  expect(relay.bytesUp).toBeGreaterThan(input.length);
});

test.runIf(available.docker)('a Docker engine runs labelled containers', async () => {
  const lab = await startDockerLab();
  onTestFinished(lab.stop);
  await lab.run('web', { labels: { role: 'front end' } });
  expect(await must(lab.docker('ps', '--filter=label=role=front end', '--format={{.Names}}'))).toBe('web\n');
  expect(await lab.sh('web', 'cat; exit 3', { input: 'in' })).toEqual({ code: 3, stdout: 'in', stderr: '' });
});

const OWNERS = {
  debian: "const lab = await (await import('./ssh.ts')).startSshLab(); await lab.hosts[0].sh('sleep 600 &');",
  systemd: "const lab = await (await import('./systemd.ts')).startSystemdLab();",
  docker: "const lab = await (await import('./docker.ts')).startDockerLab(); await lab.run('one');",
};

for (const [kind, start] of Object.entries(OWNERS)) {
  test.runIf(available[kind])(`kill -9 of its owner leaves nothing of a ${kind} lab`, async () => {
    const program = `${start} console.log(JSON.stringify(lab)); process.stdin.resume();`;
    const owner = spawn(process.execPath, ['--import=tsx', '--input-type=module', '-e', program], {
      cwd: import.meta.dirname,
      stdio: ['pipe', 'pipe', 'inherit'],
    });
    onTestFinished(() => void owner.kill('SIGKILL'));
    const lab = JSON.parse((await once(owner.stdout, 'data'))[0]);
    const dir = lab.dir ?? /\/\/(.*)\//.exec(lab.dockerHost)[1];
    const family = (pid) => [pid, ...(existsSync(`/proc/${pid}`) ? childrenOf(pid).flatMap(family) : [])];
    const processes = family(owner.pid).map((pid) => `/proc/${pid}/ns/mnt`);
    const groups = ['', ...readdirSync('/sys/fs/cgroup')].map((name) => `/sys/fs/cgroup/${name}/${basename(dir)}`);
    const ours = lab.hosts?.[0].address.replace(/\d+$/, '254');
    const traces = () => [
      ...[dir, ...processes, ...groups].filter((path) => existsSync(path)),
      ...Object.values(networkInterfaces())
        .flat()
        .filter(({ address }) => address === ours),
    ];
    expect(traces().length).toBeGreaterThan(5);
    expect(readFileSync('/proc/mounts', 'utf8')).not.toContain(dir);

    owner.kill('SIGKILL');
    await expect.poll(traces, SOON).toEqual([]);
  });
}
