// Breaks runs at random moments, resumes them, and checks the hosts themselves.
// FLEET_FAULT_ROUNDS sets how many rounds; FLEET_TEST_SEED, which faults they get.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { startRelay } from '../lab/relay.js';
import { hasSshLab, startSshLab } from '../lab/ssh.js';
import { project } from '../support/project.js';

const HOSTS = 20;
const COMMANDS = ['first', 'failing', 'fallback', 'second', 'restart'];
const VISITORS = 4;
const SCENARIO = fileURLToPath(new URL('fleetfile.ts', import.meta.url));

const FAULT = fc.record({
  kind: fc.constantFrom('kill', 'kill', 'cut', 'freeze', 'stop sshd'),
  // Timed by traffic, so that it lands all over the run on a fast machine and on a slow one.
  percentSent: fc.integer({ min: 0, max: 100 }),
  delayMs: fc.integer({ min: 0, max: 500 }),
  victims: fc.subarray([...Array(HOSTS).keys()], { minLength: 1 }),
});
const ROUNDS = fc.sample(
  fc.noBias(fc.array(FAULT, { minLength: 1, maxLength: 3 })),
  Number(process.env.FLEET_FAULT_ROUNDS ?? 3),
);
/** The large file, which is most of what a host is sent. */
const BYTES_PER_HOST = 200_000;

describe.skipIf(!hasSshLab())('faults', () => {
  let lab;
  let relay;
  const tally = { kill: 0, cut: 0, freeze: 0, 'stop sshd': 0, 'broken builds': 0, 'unknown outcomes': 0 };
  beforeAll(async () => {
    lab = await startSshLab({ count: HOSTS });
    relay = await startRelay(lab, { rttMs: 10 });
    writeFileSync(relay.sshConfig, `ServerAliveInterval 1\nServerAliveCountMax 3\n${readFileSync(relay.sshConfig)}`);
  });
  afterAll(async () => {
    if (process.env.FLEET_FAULT_ROUNDS) process.stderr.write(`${JSON.stringify(tally)}\n`);
    await relay.stop();
    await lab.stop();
  });

  function read(host, file) {
    try {
      return readFileSync(host.path(file), 'utf8');
    } catch {
      return undefined;
    }
  }

  async function strike({ kind, percentSent, delayMs, victims }, { child, done }, hostsLeft) {
    const due = relay.bytesUp + (percentSent / 100) * hostsLeft * BYTES_PER_HOST;
    while (child.exitCode === null && relay.bytesUp <= due) await sleep(2);
    await Promise.race([done, sleep(delayMs)]);
    if (child.exitCode !== null) return;
    tally[kind]++;
    const hosts = victims.map((i) => lab.hosts[i]);
    if (kind === 'kill') child.kill('SIGKILL');
    else if (kind === 'stop sshd') await Promise.all(hosts.map((host) => host.stopSshd()));
    else for (const { address } of hosts) relay[kind](address);
    // Long enough for the keepalives to give up; those still connecting then find their host again.
    await Promise.race([done, sleep(kind === 'freeze' ? 5000 : 500)]);
    relay.thaw();
    if (kind === 'stop sshd') await Promise.all(hosts.map((host) => host.startSshd()));
    await done;
  }

  test.each(ROUNDS.map((faults, i) => [String(i).padStart(4, '0'), faults]))(
    'round %s',
    { timeout: 600_000 },
    async (round, faults) => {
      const inventory = lab.hosts.map(({ address, name }) => ({ host: address, name }));
      const { start, fleet } = project({ 'hosts.json': JSON.stringify(inventory) });
      const forced = new Set();
      const ran = (host) => (read(host, `/srv/ran-${round}`) ?? '').split('\n');
      const timesRun = (host, command) => ran(host).filter((line) => line === command).length;
      const [hub, ...others] = lab.hosts;
      const visitors = others.slice(0, VISITORS).map(({ name }) => name);
      await hub.sh(`mkdir -p /srv; : >/srv/list-${round}`);
      const onces = () => lab.hosts.reduce((sum, host) => sum + timesRun(host, 'once'), 0);
      const wasForced = (command) => [...forced].some((name) => name.endsWith(` ${command}`));

      /** What must hold at every moment. Resolves to the builds that are not ok. */
      function check({ status, builds }) {
        expect(builds.map(({ name }) => name)).toEqual(inventory.map(({ name }) => name));
        expect([status, ...builds.map((build) => build.status)].filter((one) => /running|queued/.test(one))).toEqual(
          [],
        );
        for (const host of lab.hosts) {
          for (const [file, lines] of Object.entries({ small: 100, large: 40_000 })) {
            const text = read(host, `/srv/app/${file}`);
            expect(
              text === undefined || text === text.slice(0, 5).repeat(lines),
              `${host.name}: ${file} is whole`,
            ).toBe(true);
          }
          for (const command of COMMANDS) {
            const name = `${host.name} ${command}`;
            expect(timesRun(host, command), name).toBeLessThanOrEqual(forced.has(name) ? 2 : 1);
          }
        }
        expect(onces(), 'once').toBeLessThanOrEqual(wasForced('once') ? 2 : 1);
        for (const visit of visitors.map((name) => `visit_${name}`))
          expect(timesRun(hub, visit), visit).toBeLessThanOrEqual(wasForced(visit) ? 2 : 1);
        return builds.filter((build) => build.status !== 'ok');
      }

      let args = ['run', SCENARIO, '--hosts', 'hosts.json', '--ssh-config', relay.sshConfig, '--set', `round=${round}`];
      let left = inventory;
      for (const fault of faults) {
        await strike(fault, start(args), left.length);
        left = check((await fleet(['show', '--json'])).json);
        tally['broken builds'] += left.length;
        args = ['resume'];
      }
      const isUnknown = ({ error }) => /was under way when the run stopped/.test(error);
      // On a busy machine the short keepalives can drop a link by themselves, which is one more fault to resume from.
      for (let tries = 0; left.length > 0; tries++) {
        expect(tries, JSON.stringify(left[0].error)).toBeLessThan(8);
        const force = left.every(isUnknown);
        if (force) for (const { name, error } of left) forced.add(`${name} ${/(\w+)" was under way/.exec(error)[1]}`);
        left = check((await fleet(['resume', '--json', ...(force ? ['--force'] : [])])).json);
      }
      tally['unknown outcomes'] += forced.size;

      expect(onces()).toBeGreaterThan(0);
      expect(read(hub, `/srv/list-${round}`).trim().split('\n').sort()).toEqual(
        [...visitors, 'own 1', 'own 2', 'own 3'].sort(),
      );
      for (const name of visitors) expect(timesRun(hub, `visit_${name}`), name).toBeGreaterThan(0);
      for (const host of lab.hosts) {
        expect(ran(host).lastIndexOf('finally'), `${host.name} cleaned up`).toBeGreaterThan(
          ran(host).lastIndexOf('second'),
        );
        expect(['small', 'large'].map((file) => read(host, `/srv/app/${file}`).slice(0, 4))).toEqual([round, round]);
        expect(read(host, '/srv/app/token'), `${host.name} used the result of the command`).toBe(
          read(host, `/srv/token-${round}`),
        );
        expect(read(host, `/srv/guard-${round}`)).toBe('');
        for (const command of COMMANDS) expect(timesRun(host, command), `${host.name} ${command}`).toBeGreaterThan(0);
        expect(readdirSync(host.path('/var/lib/fleet'))).toEqual([]);
        await vi.waitFor(
          () => expect(readdirSync(host.path('/srv/app')).sort()).toEqual(['large', 'small', 'token']),
          10_000,
        );
      }
    },
  );
});
