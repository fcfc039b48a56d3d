// The host's users and groups, from one process unless a name has to be looked for elsewhere, such as in LDAP.
import { linesOf } from '../../support/text.js';
import { commandFailure } from '../failure.js';
import { type Field, is } from '../options.js';
import { type Probe, probeFor, withKeys } from '../probe.js';
import type { StepContext } from '../step.js';

export interface User {
  uid: number;
  gid: number;
  home: string;
  shell: string;
}

export interface Group {
  gid: number;
  members: string[];
}

export interface Accounts {
  users: Map<string, User>;
  groups: Map<string, Group>;
  /** `shadow` is useradd and its kin. busybox has adduser, and nothing that alters an account. */
  tools: 'shadow' | 'busybox' | 'none';
}

export const ACCOUNT_NAME: Field = {
  schema: is.matching(/^(?!\d+$)\w[\w.@-]*\$?$/),
  expects: 'a name of letters, digits, ".", "_" and "-"',
  definite: true,
};

const SCRIPT = `if command -v useradd >/dev/null; then echo shadow
elif command -v adduser >/dev/null; then echo busybox
else echo none; fi
known=$(grep -a '' /etc/passwd /etc/group) || exit
printf '%s\\n' "$known"
for key; do
  case $known in *"/etc/$key:"*) continue ;; esac
  entry=$(getent "\${key%%:*}" "\${key#*:}" 2>/dev/null) && printf '/etc/%s:%s\\n' "\${key%%:*}" "$entry"
done
exit 0`;

const accountsProbe = probeFor<Accounts | Error>({
  script: withKeys(SCRIPT),
  parse(output, keys) {
    const answer =
      output.code === 0
        ? parseAccounts(output.stdout.toString())
        : commandFailure({ ...output, stdout: Buffer.alloc(0) }, { what: 'cannot read the users and groups' });
    return keys.map(() => answer);
  },
});

export function accountProbes(users: string[], groups: string[] = []): Probe<Accounts | Error>[] {
  return [...users.map((name) => `passwd:${name}`), ...groups.map((name) => `group:${name}`)].map(accountsProbe);
}

/** All local accounts, and those that the probes name wherever they are kept. */
export async function readAccounts(context: StepContext, probes: Probe<Accounts | Error>[]): Promise<Accounts> {
  const all: Accounts = { users: new Map(), groups: new Map(), tools: 'none' };
  for (const answer of new Set(await Promise.all(probes.map((probe) => context.probe(probe))))) {
    if (answer instanceof Error) throw answer;
    for (const [name, user] of answer.users) all.users.set(name, user);
    for (const [name, group] of answer.groups) all.groups.set(name, group);
    all.tools = answer.tools;
  }
  return all;
}

export function needTools(context: StepContext, { tools }: Accounts, ...usable: Accounts['tools'][]): void {
  if (usable.includes(tools)) return;
  const cause = tools === 'none' ? 'the host has neither useradd nor adduser' : 'busybox cannot alter an account';
  context.lacks(cause, "Install the package that has useradd and usermod: 'shadow', or on Debian 'passwd'.");
}

function parseAccounts(text: string): Accounts {
  const [tools, ...lines] = linesOf(text);
  const accounts: Accounts = { users: new Map(), groups: new Map(), tools: tools as Accounts['tools'] };
  // Backwards, since the first entry of a name is the one that counts.
  for (const line of lines.reverse()) {
    const [file, name = '', , id, more = '', , home = '', shell = ''] = line.split(':');
    if (file === '/etc/passwd') accounts.users.set(name, { uid: Number(id), gid: Number(more), home, shell });
    else accounts.groups.set(name, { gid: Number(id), members: more.split(',') });
  }
  return accounts;
}
