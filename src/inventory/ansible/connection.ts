// The variables that say how to reach a host. Each is taken out of the host's variables as it is read.
import { homedir } from 'node:os';
import { resolve } from 'node:path';
import { FleetError } from '../../support/errors.js';
import { isObject } from '../../support/json.js';
import { checkContainer, checkPort, parseEndpoint, quoted } from '../address.js';
import type { Confidential } from '../entry.js';
import { checkSwitch } from '../record.js';
import { kindOf } from '../record-tags.js';
import type { HostRecord } from '../types.js';
import { type Host, VAULTED, type Vars } from './model.js';
import { readSshArgs } from './ssh-args.js';

/** Adds the host to a warning. The message is followed by the hosts' names. */
export type Note = (message: string) => void;

/** As in Ansible, the last name in each list wins. */
const NAMES = {
  connection: ['ansible_connection'],
  host: ['ansible_host', 'ansible_ssh_host', 'ansible_docker_host'],
  port: ['ansible_port', 'ansible_ssh_port'],
  user: ['ansible_user', 'ansible_ssh_user', 'ansible_docker_user'],
  identity: ['ansible_private_key_file', 'ansible_ssh_private_key_file'],
  become: ['ansible_sudo', 'ansible_become'],
  becomeUser: ['ansible_become_user', 'ansible_sudo_user'],
  becomeMethod: ['ansible_become_method'],
  args: ['ansible_ssh_args'],
  commonArgs: ['ansible_ssh_common_args'],
  extraArgs: ['ansible_ssh_extra_args'],
};
const PASSWORDS = {
  ssh: ['ansible_password', 'ansible_ssh_pass', 'ansible_ssh_password'],
  sudo: ['ansible_become_password', 'ansible_become_pass', 'ansible_sudo_pass'],
};

type Settings = Partial<Record<keyof typeof NAMES, string>>;

/** Undefined, with a note, when fleet cannot tell how to reach the host. */
export function takeConnection(host: Host, vars: Vars, note: Note): Omit<HostRecord, 'tags'> | undefined {
  const place = `${host.place}, host ${quoted(host.name)}`;
  const settings = takeSettings(vars, place, note);
  if (!settings) return undefined;
  const { user, identity } = settings;
  const kind = settings.connection?.split('.').at(-1);
  const target = settings.host ?? host.name;
  const record: Omit<HostRecord, 'tags'> = { host: 'localhost', ...sudoOf(settings, place, note) };
  if (kind === 'local') return record;
  if (user) record.user = user;
  if (kind === 'docker' || kind === 'docker_api') return { ...record, host: `docker:${checkContainer(target, place)}` };
  if (kind && !['ssh', 'smart', 'paramiko', 'paramiko_ssh'].includes(kind)) {
    note(`left out, since fleet has no ${quoted(kind)} connection`);
    return undefined;
  }
  const route = readSshArgs([settings.args, settings.commonArgs, settings.extraArgs].join(' '), note);
  if (!route) return undefined;
  // Parsed here, so that a host called docker with a port is not taken for a container.
  const endpoint = parseEndpoint(target, place);
  const port = settings.port === undefined ? endpoint.port : checkPort(settings.port, place);
  record.host = endpoint.address;
  if (endpoint.user) record.user ??= endpoint.user;
  if (port || (kind && record.host === 'localhost')) record.port = port ?? 22;
  if (identity) record.identity = resolve(host.folder, identity.replace(/^~(?=\/)/, homedir));
  return { ...record, ...route };
}

export function takePasswords(vars: Vars, note: Note): Confidential {
  const { passwords, secrets }: Confidential = { passwords: {}, secrets: {} };
  for (const kind of ['ssh', 'sudo'] as const) {
    const [name, value] = take(vars, PASSWORDS[kind]) ?? [];
    if (name === undefined) continue;
    const obstacle = obstacleIn(value);
    const flag = kind === 'ssh' ? '--ask-password' : '--ask-sudo-password';
    if (obstacle) note(`${name} ${obstacle}; use ${flag} for`);
    else passwords[kind] = secrets[name] = String(value);
  }
  return { passwords, secrets };
}

export function isVaulted(value: unknown): boolean {
  return value === VAULTED || (isObject(value) && '__ansible_vault' in value);
}

export function isTemplate(value: unknown): boolean {
  return typeof value === 'string' && /\{[{%]/.test(value);
}

function takeSettings(vars: Vars, place: string, note: Note): Settings | undefined {
  const settings: Settings = {};
  for (const [setting, names] of Object.entries(NAMES)) {
    const [name, value] = take(vars, names) ?? [];
    if (name === undefined) continue;
    const obstacle = obstacleIn(value);
    if (obstacle) {
      note(`left out, since ${name} ${obstacle}`);
      return undefined;
    }
    if (typeof value === 'object')
      throw new FleetError(`${name} is ${kindOf(value)}`, { place, remedy: 'It must be text.' });
    settings[setting as keyof Settings] = String(value).trim();
  }
  return settings;
}

function take(vars: Vars, names: string[]): [name: string, value: unknown] | undefined {
  let found: [string, unknown] | undefined;
  for (const name of names) {
    const raw = vars.get(name);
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
