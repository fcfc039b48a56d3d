import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { build } from 'esbuild';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { until } from '../lab/process.js';
import { startRelay } from '../lab/relay.js';
import { hasSshLab, type Lab, startSshLab } from '../lab/ssh.js';
import { REPO } from '../support/project.js';
import { BOTH, firstOutput, sshUser } from './support.js';
import { hostAt } from './targets.js';

describe.runIf(hasSshLab())('a faulty network', () => {
  let lab: Lab;
  let address: string;
  beforeAll(async () => {
    lab = await startSshLab({
      count: 2,
      sshd: ['MaxStartups 5', 'MaxSessions 2', 'RekeyLimit 1M', 'ClientAliveInterval 1', 'ClientAliveCountMax 2'],
    });
    address = lab.hosts[0].address;
  });
  afterAll(() => lab?.stop());

  async function relayed(ssh, ...lines) {
    const relay = await startRelay(lab);
    onTestFinished(relay.stop);
    const user = sshUser(lab);
    user.configure(...lines);
    return { relay, user, connector: user.connector({ ssh, identity: lab.key, port: relay.port }) };
  }

  describe.each(BOTH)('by %s', (ssh) => {
    test('a cut link ends a pipe as lost, and no other opens', async () => {
      const { relay, connector } = await relayed(ssh);
      const connection = await connector.connect(address);
      const pipe = await connection.open('echo up; sleep 600');
      await firstOutput(pipe);
      const written = new Promise((resolve) => pipe.stdin.write(Buffer.alloc(2 ** 24), resolve));
      relay.cut();
      expect(await pipe.ended).toEqual({ lost: 'the connection was lost' });
      await written;
      await expect(connection.open('true')).rejects.toMatchObject({ kind: 'network' });
    });

    test('keepalives keep a quiet link up, and notice a silent one', async () => {
      const { relay, connector } = await relayed(ssh, 'ServerAliveInterval 1', 'ServerAliveCountMax 2');
      const pipe = await (await connector.connect(address)).open('sleep 4; echo up; cat');
      expect(await Promise.race([firstOutput(pipe), pipe.ended])).toBe('up\n');
      relay.freeze();
      expect(await pipe.ended).toEqual({ lost: 'the host has not answered for 3s' });
      expect(relay.connections).toBe(1);
    });

    test('a server that never speaks times out, or gives way to the signal', async () => {
      const { relay, connector } = await relayed(ssh, 'ConnectTimeout 1');
      relay.freeze();
      const cancel = new AbortController();
      const cancelled = connector.failure(address, { signal: cancel.signal, patienceMs: 60_000 });
      await until('a connection', () => relay.connections > 0);
      cancel.abort('stop');
      expect(await cancelled).toBe('stop');
      expect((await connector.failure(address, { patienceMs: 1 })).message).toMatch(/no answer on port \d+ within 1s/);
    });

    test('a refused connection is tried four times, and reads the same for every host', async () => {
      const { relay, user, connector } = await relayed(ssh);
      await relay.stop();
      const [first, second] = await Promise.all(lab.hosts.map((host) => connector.failure(host.address)));
      expect(first).toMatchObject({ kind: 'network', message: second.message });
      expect(first.message).toMatch(/^connection refused on port \d+\nCheck/);
      expect(user.notes).toHaveLength(6);
    });

    test('with patience it waits for sshd to start', async () => {
      const host = lab.hosts[1];
      await host.stopSshd();
      const user = sshUser(lab);
      const waiting = user.connector({ ssh, identity: lab.key }).whoami(host.address, { patienceMs: 60_000 });
      await until('more than the quick attempts', () => user.notes.length >= 4);
      await host.startSshd();
      expect(await waiting).toBe('root@lab2');
    });

    test('a port that speaks something else is named', async () => {
      const server = createServer((socket) =>
        socket
          .on('error', () => {})
          .resume()
          .end('HTTP/1.1 400 Bad Request\r\n\r\n'),
      );
      await once(server.listen(0, address), 'listening');
      onTestFinished(() => void server.close());
      const error = await sshUser().connector({ ssh, port: server.address().port }).failure(address, { patienceMs: 1 });
      expect(error.message).toMatch(/Check that port \d+ is sshd's/);
    });

    test('many logins to one server stay within MaxStartups', async () => {
      const user = sshUser(lab);
      const connector = user.connector({ ssh, identity: lab.key, hostKeys: 'off' });
      await Promise.all(Array.from({ length: 12 }, () => connector.whoami(address)));
      expect(user.notes).toEqual([]);
    });

    test('a pipe past MaxSessions is refused, and the others live through re-keying', async () => {
      const connection = await sshUser(lab).connector({ ssh, identity: lab.key }).connect(address);
      const [pipe] = await Promise.all([connection.open('wc -c'), connection.open('cat')]);
      await expect(connection.open('true')).rejects.toThrow(/MaxSessions/);
      pipe.stdin.end(Buffer.alloc(8e6));
      expect(await firstOutput(pipe)).toBe('8000000\n');
    });

    test.each(['ends by itself', 'is killed'])('nothing is left when the controller %s', async (how) => {
      const user = sshUser(lab);
      const host = hostAt(address, { jump: lab.hosts[1].address });
      const contents = `import { createConnector } from './src/transport/connector.ts';
        const connector = createConnector(${JSON.stringify({ ssh, identity: lab.key })});
        const connection = await connector.connect(${JSON.stringify(host)}, { signal: new AbortController().signal, note() {} });
        (await connection.open('echo $$; exec cat')).stdout.pipe(process.stdout);
        process.stdin.resume().on('end', () => connector.close());`;
      const bundle = { bundle: true, format: 'esm', platform: 'node', packages: 'external', loader: { '.sh': 'text' } };
      await build({ stdin: { contents, resolveDir: REPO }, outfile: user.path('controller.mjs'), ...bundle });
      symlinkSync(`${REPO}/node_modules`, user.path('node_modules'));
      const env = { ...process.env, XDG_RUNTIME_DIR: user.path('.home') };
      const child = spawn(process.execPath, [user.path('controller.mjs')], { env, stdio: ['pipe', 'pipe', 'inherit'] });
      onTestFinished(() => void child.kill());
      const pid = Number(await firstOutput(child));
      if (how === 'is killed') child.kill('SIGKILL');
      else child.stdin.end();
      expect(
        await Promise.race([once(child, 'exit').then(() => 'gone'), sleep(30_000, 'still there', { ref: false })]),
      ).toBe('gone');
      const left = () => [...readdirSync(user.path('.home')), ...processesNaming(user.dir)];
      await until('ssh and its files to go', () => left().length === 0, 10_000);
      await until('the remote cat to end', async () => (await lab.hosts[0].sh(`kill -0 ${pid}`)).code !== 0, 10_000);
    });
  });

  test('a server whose algorithms ssh2 lacks is handed to the system ssh', async () => {
    const host = lab.hosts[1];
    await host.sh('echo KexAlgorithms sntrup761x25519-sha512@openssh.com >>/etc/ssh/sshd_config');
    await host.stopSshd();
    await host.startSshd();
    const user = sshUser(lab);
    expect(await user.connector({ identity: lab.key }).whoami(host.address)).toBe('root@lab2');
    const error = await user.connector({ identity: lab.key, ssh: 'ssh2' }).failure(host.address);
    expect(error).toMatchObject({ kind: 'setup', message: expect.stringMatching(/no key exchange algorithm/) });
  });
});

function processesNaming(text) {
  return readdirSync('/proc').filter((pid) => {
    try {
      return readFileSync(`/proc/${pid}/cmdline`, 'utf8').includes(text);
    } catch {
      return false;
    }
  });
}
