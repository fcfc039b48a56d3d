import { expect, onTestFinished, vi } from 'vitest';
import { withOptions } from '../../src/inventory/context.js';
import { loadInventory } from '../../src/inventory/load.js';
import { FleetError } from '../../src/support/errors.js';
import { project } from '../support/project.js';

/** Loads values of `--hosts`. Adds `warnings`, `byName` and `addresses` (by name) to the inventory. */
export async function loadSources(sources, options = {}) {
  const warnings = [];
  const inventory = await loadInventory(sources, { ...options, warn: (message) => warnings.push(message) });
  const index = (pick) => Object.fromEntries(inventory.hosts.map((host) => [host.name, pick(host)]));
  return { ...inventory, warnings, byName: index((host) => host), addresses: index((host) => host.address) };
}

/** Writes the files, and loads the first, or those in `sources`. */
export function load(files, { sources = Object.keys(files).slice(0, 1), ...options } = {}) {
  return loadSources(sources.map(project(files).path), options);
}

/** The message of the FleetError that a promise rejects with, without the temporary folder. */
export async function refusal(promise) {
  const error = await promise.then(
    () => expect.fail('it was accepted'),
    (thrown) => thrown,
  );
  if (!(error instanceof FleetError)) throw error;
  return error.message.replace(/\/\S*fleet-test-\w+\//g, '');
}

/** Calls `terraform()` or its like as a user's module would. */
export async function asModule(call) {
  const warnings = [];
  return { records: await withOptions({ warn: (message) => warnings.push(message) }, call), warnings };
}

export function setEnv(variables) {
  for (const [name, value] of Object.entries(variables)) vi.stubEnv(name, value);
  onTestFinished(() => vi.unstubAllEnvs());
}

/** One resource of a version 4 state. `instance` adds to its only instance. */
export function resource(address, attributes, instance = {}) {
  const [, module, data, type, name] = /^(?:(module\..*?)\.)?(data\.)?(\w+)\.(\w+)$/.exec(address);
  return { module, mode: data ? 'data' : 'managed', type, name, instances: [{ attributes, ...instance }] };
}

export const stateOf = (...resources) => JSON.stringify({ version: 4, serial: 1, lineage: 'x', resources }, null, 2);

export const oneMachine = (name, address) =>
  stateOf(resource('aws_instance.vm', { id: 'i-1', private_ip: address, tags: { Name: name } }));
