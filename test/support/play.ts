// Drives the real engine in this process, which is many times quicker than starting the CLI.
import { mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll } from 'vitest';
import { executeRun } from '../../src/engine/execute.js';
import { openResume, openRun } from '../../src/engine/open.js';
import { openStore } from '../../src/store/store.js';
import { Secrets } from '../../src/support/secrets.js';

const home = realpathSync(mkdtempSync(join(tmpdir(), 'fleet-home-')));
Object.assign(process.env, { FLEET_HOME: join(home, 'state'), HOME: home, SSH_AUTH_SOCK: '' });
afterAll(() => rmSync(home, { recursive: true, force: true }));

let locals = 0;

/** This machine, under a name of its own, so that it remembers no other test's handlers. */
export function local(more = {}) {
  return { host: 'localhost', name: `local${++locals}`, address: 'localhost', transport: 'local', tags: {}, ...more };
}

/** A lab host's inventory record. Pass the lab's `sshConfig` to `play`. */
export function overSsh({ name, address }, more = {}) {
  return { host: address, name, address, transport: 'ssh', tags: {}, ...more };
}

/**
 * Runs a scenario function. Options are those of a RunSpec, and: `inventory` (more hosts, not selected), `config`,
 * `secrets` and `passwords` (objects), `bootstrapExport`, `signal`, `onEvent`, and `resume` (a run's id) with `force`.
 * Resolves to the report, with `build` (the first one), `log` (its log), `events` and `warnings`.
 */
export async function play(hosts, main, options = {}) {
  const { inventory = [], config = {}, secrets: values = {}, passwords = {}, bootstrapExport, ...rest } = options;
  const { signal = new AbortController().signal, onEvent, resume, force = false, ...settings } = rest;
  const selected = [hosts].flat();
  const secrets = new Secrets();
  for (const [name, value] of Object.entries(values)) secrets.add(name, value);
  const [events, warnings] = [[], []];
  const plan = {
    spec: { cwd: process.cwd(), work: { scenario: 'test' }, selection: { sources: [] }, ...settings },
    inventory: { hosts: [...selected, ...inventory], passwords: new Map(), secrets: new Map() },
    scenario: { name: 'test', main, bootstrap: bootstrapExport },
    user: { warn: (message) => warnings.push(message) },
    ...{ selected, config, secrets, passwords, watch: undefined },
  };
  const store = await openStore();
  try {
    const open = await (resume
      ? openResume(plan, store, await store.history.run(resume), force)
      : openRun(plan, store));
    const listen = (event) => {
      events.push(event);
      onEvent?.(event);
    };
    const { report, errors } = await executeRun(open, { signal, onEvent: listen, onEnd() {} });
    return { ...report, errors, events, warnings, build: report.builds[0], log: await report.builds[0].log() };
  } finally {
    await store.close();
  }
}

/** Like `play`, for a scenario that must succeed everywhere. `value` is what it returned on the first host. */
export async function playOk(hosts, main, options) {
  const values = new Map();
  const result = await play(hosts, async (host, run) => values.set(host.name, await main(host, run)), options);
  const failed = result.builds.find(({ status }) => status !== 'ok');
  if (failed) throw new Error(`${failed.name} is ${failed.status}: ${failed.error}`);
  return { ...result, value: values.get(result.build.name) };
}
