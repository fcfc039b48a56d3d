// The variables that say how to reach a host. Each is taken out of the host's variables as it is read.
import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { basename, isAbsolute, resolve } from 'node:path';
import { FleetError } from '../../support/errors.js';
import { isObject } from '../../support/json.js';
import { checkContainer, checkPort, parseEndpoint } from '../address.js';
import type { Confidential } from '../entry.js';
import { checkSwitch } from '../record.js';
import type { HostRecord } from '../types.js';
import { kindOf, quoted } from '../values.js';
import { type Host, VAULTED, type Vars } from './model.js';
import { readSshArgs } from './ssh-args.js';
import { meaningOf, textOf } from './typed.js';

/** Adds the host to a warning. The message is followed by the hosts' names. */
export type Note = (message: string) => void;

/** As in Ansible, the last name in each list wins. */
const LOCAL = {
  become: ['ansible_sudo', 'ansible_become'],
  becomeUser: ['ansible_become_user', 'ansible_sudo_user'],
  becomeMethod: ['ansible_become_method'],
};
const SSH = {
  ...LOCAL,
  host: ['ansible_host', 'ansible_ssh_host'],
  port: ['ansible_port', 'ansible_ssh_port'],
  user: ['ansible_user', 'ansible_ssh_user'],
  identity: ['ansible_private_key_file', 'ansible_ssh_private_key_file'],
  args: ['ansible_ssh_args'],
  commonArgs: ['ansible_ssh_common_args'],
  extraArgs: ['ansible_ssh_extra_args'],
  program: ['ansible_ssh_executable'],
};
const DOCKER = {
  ...LOCAL,
  host: ['ansible_host', 'ansible_docker_host'],
  user: ['ansible_user', 'ansible_docker_user'],
  engine: ['ansible_docker_extra_args', 'ansible_docker_docker_host'],
};
/** A connection heeds only its own variables. */
const CONNECTIONS = new Map<string, Names>([
  ['local', LOCAL],
  ...['docker', 'docker_api'].map((kind) => [kind, DOCKER] as const),
  ...['ssh', 'smart', 'paramiko', 'paramiko_ssh'].map((kind) => [kind, SSH] as const),
]);
const ALL_NAMES = new Set(['ansible_connection', ...Object.values(SSH).flat(), ...Object.values(DOCKER).flat()]);
const PASSWORDS = {
  ssh: ['ansible_password', 'ansible_ssh_pass', 'ansible_ssh_password'],
  sudo: ['ansible_become_password', 'ansible_become_pass', 'ansible_sudo_pass'],
};

type Setting = 'connection' | keyof typeof SSH | keyof typeof DOCKER;
type Names = Partial<Record<Setting, string[]>>;
type Settings = Partial<Record<Setting, string>>;

/** Undefined, with a note, when fleet cannot tell how to reach the host. */
export function takeConnection(host: Host, vars: Vars, note: Note): Omit<HostRecord, 'tags'> | undefined {
  const place = `${host.place}, host ${quoted(host.name)}`;
  const chosen = takeSettings(vars, { connection: ['ansible_connection'] }, place, note);
  const kind = chosen?.connection?.split('.').at(-1);
  const names = CONNECTIONS.get(kind ?? 'ssh');
  if (!names) note(`left out, since fleet has no ${quoted(String(kind))} connection`);
  const settings = chosen && names && takeSettings(vars, names, place, note);
  if (!settings) return undefined;
  for (const name of vars.keys()) if (ALL_NAMES.has(name)) vars.delete(name);
  const { user, identity, engine, program = 'ssh' } = settings;
  if (engine || basename(program) !== 'ssh') {
    note(`left out, since fleet cannot follow ${engine ? DOCKER.engine.join(' or ') : SSH.program}`);
    return undefined;
  }
  const target = settings.host ?? host.name;
  const record: Omit<HostRecord, 'tags'> = { host: 'localhost', ...sudoOf(settings, place, note) };
  if (names === LOCAL) return record;
  if (user) record.user = user;
  if (names === DOCKER) return { ...record, host: `docker:${checkContainer(target, place)}` };
  const route = readSshArgs([settings.args, settings.commonArgs, settings.extraArgs].join(' '), note);
  if (!route) return undefined;
  // Parsed here, so that a host called docker with a port is not taken for a container.
  const endpoint = parseEndpoint(target, place);
  const port = settings.port === undefined ? endpoint.port : checkPort(settings.port, place);
  record.host = endpoint.address;
  if (endpoint.user) record.user ??= endpoint.user;
  if (port || (kind && record.host === 'localhost')) record.port = port ?? 22;
  if (identity) record.identity = keyFile(identity.replace(/^~(?=\/)/, homedir), host.folder);
  return Object.assign(record, route);
}

/** Ansible looks in the folder that it is run from. fleet may be run from another, so it also looks beside the file. */
function keyFile(path: string, folder: string): string {
  return isAbsolute(path) || existsSync(path) ? resolve(path) : resolve(folder, path);
}

export function isMiscased(name: string): boolean {
  return ALL_NAMES.has(name.toLowerCase());
}

export function takePasswords(vars: Vars, note: Note): Confidential {
  const { passwords, secrets }: Confidential = { passwords: {}, secrets: {} };
  for (const kind of ['ssh', 'sudo'] as const) {
    const [name, value] = take(vars, PASSWORDS[kind]) ?? [];
    if (name === undefined) continue;
    const obstacle = obstacleIn(value);
    const flag = kind === 'ssh' ? '--ask-password' : '--ask-sudo-password';
    if (obstacle) note(`${name} ${obstacle}; use ${flag} for`);
    else passwords[kind] = secrets[name] = textOf(value);
  }
  return { passwords, secrets };
}

export function isVaulted(value: unknown): boolean {
  return value === VAULTED || (isObject(value) && '__ansible_vault' in value);
}

export function isTemplate(value: unknown): boolean {
  return typeof value === 'string' && /\{[{%]/.test(value);
}

function takeSettings(vars: Vars, wanted: Names, place: string, note: Note): Settings | undefined {
  const settings: Settings = {};
  for (const setting of Object.keys(wanted) as Setting[]) {
    const found = take(vars, wanted[setting] ?? []);
    if (!found) continue;
    const [name, typed] = found;
    const value = meaningOf(typed);
    const obstacle = obstacleIn(value);
    if (obstacle) {
      note(`left out, since ${name} ${obstacle}`);
      return undefined;
    }
    if (typeof value === 'object')
      throw new FleetError(`${name} is ${kindOf(value)}`, { place, remedy: 'It must be text.' });
    settings[setting] = String(value).trim();
  }
  return settings;
}

function take(vars: Vars, names: string[]): [name: string, value: unknown] | undefined {
  let found: [string, unknown] | undefined;
  for (const name of names) {
    const raw = vars.get(name);
    if (raw === undefined) continue;
    const value = isObject(raw) ? (raw.__ansible_unsafe ?? raw) : raw;
    if (value != null && value !== '') found = [name, value];
    vars.delete(name);
  }
  return found;
}

function obstacleIn(value: unknown): string | undefined {
  if (isVaulted(value)) return 'is encrypted with Ansible Vault';
  return isTemplate(value) ? 'holds Jinja, which fleet does not evaluate' : undefined;
}

function sudoOf(
  { become, becomeUser = 'root', becomeMethod = 'sudo' }: Settings,
  place: string,
  note: Note,
): { sudo?: boolean } {
  if (become === undefined) return {};
  if (!checkSwitch(become, 'ansible_become', place)) return { sudo: false };
  if (becomeUser === 'root' && becomeMethod.split('.').at(-1) === 'sudo') return { sudo: true };
  note(`fleet becomes only root, with sudo, so ansible_become (${becomeUser}, with ${becomeMethod}) is ignored on`);
  return {};
}
