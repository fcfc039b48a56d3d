import { resolve } from 'node:path';
import { unescape as decodeLeniently } from 'node:querystring';
import type { Inventory, Passwords } from '../inventory/types.js';
import { type LoadedScenario, loadScenario } from '../scenario/load.js';
import type { Project } from '../scenario/project.js';
import type { Config } from '../scenario/types.js';
import { displayPath } from '../support/call-site.js';
import { FleetError } from '../support/errors.js';
import { Secrets } from '../support/secrets.js';
import { isPublic } from '../transport/local.js';
import { loadConfig } from './config.js';
import { type Selected, selectHosts } from './selection.js';
import { flagsOf } from './settings.js';
import type { RunSettings, RunSpec } from './spec.js';
import { loadWatchScript, type WatchScript } from './watch-script.js';

/** A shorter one, such as "postgres", is a word that honest files hold. */
const SHORTEST_OWN_SECRET = 12;

/** Whoever started the run. */
export interface User {
  warn: (message: string) => void;
  /** Asks for a password or a passphrase. Absent when nobody can answer. */
  ask?: (prompt: string) => Promise<string>;
}

/** A spec with all that it names loaded and checked. */
export interface Plan extends Selected {
  spec: RunSpec;
  scenario: LoadedScenario;
  /** On a worker, which has the project's files but not its repository. */
  project?: Project;
  watch: WatchScript | undefined;
  config: Config;
  secrets: Secrets;
  /** For hosts that have none of their own. */
  passwords: Passwords;
  user: User;
}

/** What the caller has in hand already. */
interface Known {
  /** The spec comes from the store, where its secrets are concealed. */
  stored?: boolean;
  secrets?: Secrets;
  inventory?: Inventory;
  scenario?: LoadedScenario;
}

/** Loads everything that can be wrong, before any host is touched. */
export async function makePlan(given: RunSpec, asker: User, known: Known = {}): Promise<Plan> {
  const secrets = known.secrets ?? new Secrets();
  const user = { ask: asker.ask, warn: (message: string) => asker.warn(secrets.mask(message)) };
  try {
    if (!known.secrets) await addSecrets(secrets, given.secrets, user);
    // Workers ask for their own. Those in the environment are still read, so that no file that holds one travels.
    const passwords = await readPasswords(given.distributed ? {} : given, user, secrets);
    const spec = known.stored ? secrets.reveal(given) : given;
    const kept = spec.inventory && { hosts: spec.inventory, passwords: new Map(), secrets: new Map() };
    const { inventory, selected } = await selectHosts(spec.selection, user.warn, known.inventory ?? kept);
    for (const [name, value] of inventory.secrets) if (!secrets.has(name)) secrets.add(name, value);
    for (const [host, own] of inventory.passwords) {
      for (const [kind, value] of Object.entries(own)) if (value) secrets.add(`${kind} password of ${host}`, value);
    }
    const [unused] = selected.every(({ transport }) => transport === 'local')
      ? flagsOf(spec, ['user', 'port', 'jump'])
      : [];
    if (unused)
      user.warn(`${unused} is for SSH, and only this machine is selected, from ${spec.selection.sources.join(', ')}`);
    const config = await loadConfig(spec.config, user.warn);
    const scenario = known.scenario ?? (await scenarioOf(spec));
    const watch = spec.watch === undefined ? undefined : await loadWatchScript(resolve(spec.watch));
    return { spec, inventory, selected, scenario, watch, config, secrets, passwords, user };
  } catch (error) {
    if (error instanceof Error) error.message = secrets.mask(error.message);
    throw error;
  }
}

export async function addSecrets(secrets: Secrets, file: string | undefined, user: User): Promise<void> {
  addOwnSecrets(secrets);
  if (file === undefined) return;
  const { loadSecrets } = await import('./secrets/file.js');
  const loaded = await loadSecrets(file, user.ask);
  if (loaded.size === 0)
    user.warn(`${displayPath(file)}: holds no secrets, so run.secret() reads only the environment`);
  for (const [name, value] of loaded) secrets.add(name, value);
}

/** fleet's own credentials, which a scenario or a command may print without having asked for them. */
function addOwnSecrets(secrets: Secrets): void {
  const [, database = ''] = /^\w+:\/\/[^:/]*:([^/]+)@/.exec(process.env.FLEET_DATABASE_URL ?? '') ?? [];
  if (database.length >= SHORTEST_OWN_SECRET)
    secrets.addFound('the password of FLEET_DATABASE_URL', decodeLeniently(database));
  for (const [name, value = ''] of Object.entries(process.env)) {
    if (isPublic(name) || name === 'FLEET_DATABASE_URL') continue;
    // A host's password is masked at any length once the run has read it, so it is before that too.
    const shortest = /^FLEET_(SSH|SUDO)_PASSWORD$/.test(name) ? 1 : SHORTEST_OWN_SECRET;
    if (value.length >= shortest) secrets.addFound(name, value);
  }
}

export async function readPasswords(settings: RunSettings, user: User, secrets: Secrets): Promise<Passwords> {
  return {
    ssh: await password('FLEET_SSH_PASSWORD', settings.askPassword && 'SSH', user, secrets),
    sudo: await password('FLEET_SUDO_PASSWORD', settings.askSudoPassword && 'sudo', user, secrets),
  };
}

async function password(
  variable: string,
  askFor: string | false | undefined,
  user: User,
  secrets: Secrets,
): Promise<string | undefined> {
  let value = process.env[variable] || undefined;
  if (askFor && value === undefined) {
    if (!user.ask) {
      throw new FleetError(`there is no terminal on which to ask for the ${askFor} password`, {
        remedy: `Set ${variable}.`,
      });
    }
    value = await user.ask(`${askFor} password: `);
  }
  if (value?.includes('\n')) throw new FleetError('a password cannot hold a line break', { place: variable });
  if (value !== undefined) secrets.add(variable, value);
  return value;
}

export async function scenarioOf({ work, repo }: RunSpec): Promise<LoadedScenario> {
  if ('function' in work) {
    throw new FleetError("the run's scenario was a function in a program, which cannot be loaded again", {
      remedy: 'Run that program again. To be able to resume, have it pass a file as the scenario.',
    });
  }
  if ('task' in work) return (await import('./task-scenario.js')).taskScenario(work.task, work.params, repo);
  return 'scenario' in work ? loadScenario(resolve(work.scenario)) : commandScenario(work.command);
}

/** The scenario of `fleet exec`. The exit code goes in the stash. */
function commandScenario(command: string): LoadedScenario {
  return {
    name: 'exec',
    async main(host, run) {
      try {
        await host.exec(command);
        if (!run.dryRun) host.stash.code = 0;
      } catch (error) {
        host.stash.code = (error as { code?: number }).code ?? null;
        throw error;
      }
    },
  };
}
