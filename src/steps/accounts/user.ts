import { quoteAll, sh } from '../../support/quote.js';
import { StepFailure } from '../failure.js';
import { checkOptions, checkValue, type Field, type Fields, is } from '../options.js';
import { needingRoot } from '../root.js';
import { type Step, type StepContext, type StepOptions, type StepResult, stateStep } from '../step.js';
import { ACCOUNT_NAME, type Accounts, accountProbes, needTools, readAccounts, type User } from './database.js';
import { type Home, homeOf } from './home.js';

export interface UserOptions extends StepOptions {
  /** The primary group, which must exist. Left out, a new user gets a group of the same name. */
  group?: string;
  /** Further groups to be in, which must exist. The user is never taken out of others. */
  groups?: string | string[];
  shell?: string;
  /** It is made if it is missing, and given to the user if it is root's and not a shared folder. When it changes, the old one stays where it is. */
  home?: string;
  uid?: number;
  /** A new user gets an id from the range for system accounts, and no home unless `home` is given. */
  system?: boolean;
  /** `'absent'` removes the account, and leaves its files. */
  state?: 'present' | 'absent';
}

export interface UserSteps {
  /**
   * Makes a user with no password, or brings the given details of an existing one into line.
   *
   * @example
   * host.user('deploy', { groups: ['sudo'], shell: '/bin/bash' });
   */
  user(name: string, options?: UserOptions): Promise<StepResult>;
}

const ABSOLUTE: Field = {
  schema: is.matching(/^\/[^\0\r\n:]*$/),
  expects: 'a path that starts with /',
  definite: true,
};

const FIELDS: Fields<UserOptions> = {
  group: is.name,
  groups: is.names,
  shell: ABSOLUTE,
  home: ABSOLUTE,
  uid: { ...is.count, definite: true },
  system: is.boolean,
  state: is.oneOf('present', 'absent'),
};

interface Plan {
  summary: string[];
  script: string[];
}

export function user(name: string, options: UserOptions = {}): Step<StepResult> {
  checkValue('the name', name, ACCOUNT_NAME);
  checkOptions(options, FIELDS);
  const groups = [options.group ?? [], options.groups ?? []].flat();
  const probes = accountProbes([name], groups);
  return stateStep({ title: `user ${name}`, options, probes }, async (context) => {
    const accounts = await readAccounts(context, probes);
    const found = accounts.users.get(name);
    let plan: Plan;
    if (options.state === 'absent') {
      if (!found) return;
      if (found.uid === 0) throw new StepFailure(`refusing to remove ${name}, who has root's id`);
      plan = { summary: ['remove'], script: [quoteAll([accounts.tools === 'shadow' ? 'userdel' : 'deluser', name])] };
    } else {
      const missing = groups.find((one) => !accounts.groups.has(one));
      if (missing) context.lacks(`the group ${missing} does not exist`, 'Make it first, with host.group().');
      const path = options.home ?? (found || options.system ? undefined : `/home/${name}`);
      const home =
        path === undefined
          ? undefined
          : await homeOf(context, { name, home: path, system: options.system ?? false }, accounts);
      plan = found ? alteration(context, name, found, options, accounts) : creation(name, options, accounts, home);
      if (path !== undefined && (home === "root's" || (home === 'absent' && found))) {
        plan.script.push(sh`mkdir -p ${path}; chown ${name}:"$(id -g ${name})" ${path}`);
        plan.summary.push(home === 'absent' ? 'new home' : `${path} becomes its own`);
      }
    }
    if (plan.script.length === 0) return;
    needTools(context, accounts, 'shadow', 'busybox');
    if (await context.change(plan.summary.join(', ')))
      await needingRoot(context, () => context.apply(plan.script.join('\n')));
  });
}

function creation(
  name: string,
  options: UserOptions,
  { tools, groups: known }: Accounts,
  there: Home | undefined,
): Plan {
  const { shell, home, uid, system } = options;
  const groups = [options.groups ?? []].flat();
  // Neither tool takes a group of the user's name for its own unless it is told to.
  const group = options.group ?? (known.has(name) ? name : undefined);
  // busybox would give any folder that is there to the user.
  const makesHome = there === 'absent' || (tools === 'shadow' && there !== undefined);
  const common = flags({ '-s': shell, '-u': uid });
  // The password is "*", not the usual "!", which an sshd without PAM takes for a locked account.
  if (tools === 'shadow') {
    const words = [...flags({ '-g': group, '-G': groups.join() || undefined, '-d': home, '-p': '*' }), ...common];
    const switches = [...(system ? ['-r'] : []), ...(group ? [] : ['-U']), makesHome ? '-m' : '-M'];
    return { summary: ['new user'], script: [parentOf(home), quoteAll(['useradd', ...words, ...switches, name])] };
  }
  const switches = ['-D', ...(system ? ['-S'] : []), ...(makesHome ? [] : ['-H'])];
  // Left alone, busybox puts a system user in nogroup.
  const own = system && !group;
  const script = [
    parentOf(home),
    own ? sh`addgroup -S ${name}` : '',
    quoteAll(['adduser', ...switches, ...flags({ '-G': own ? name : group, '-h': home }), ...common, name]),
    sh`printf '%s:*\\n' ${name} | chpasswd -e`,
    ...groups.map((one) => sh`addgroup ${name} ${one}`),
  ];
  return { summary: ['new user'], script };
}

function alteration(context: StepContext, name: string, found: User, options: UserOptions, accounts: Accounts): Plan {
  const gid = options.group === undefined ? undefined : accounts.groups.get(options.group)?.gid;
  const details = [
    ['uid', '-u', found.uid, options.uid],
    ['gid', '-g', found.gid, gid],
    ['shell', '-s', found.shell, options.shell],
    ['home', '-d', found.home, options.home],
  ].filter(([, , now, wanted]) => wanted !== undefined && wanted !== now);
  const joining = [options.groups ?? []].flat().filter((one) => !accounts.groups.get(one)?.members.includes(name));
  const script: string[] = [];
  if (details.length > 0) {
    needTools(context, accounts, 'shadow');
    script.push(quoteAll(['usermod', ...details.flatMap(([, flag, , wanted]) => [`${flag}`, `${wanted}`]), name]));
  }
  for (const one of joining) {
    script.push(accounts.tools === 'shadow' ? sh`usermod -a -G ${one} ${name}` : sh`addgroup ${name} ${one}`);
  }
  const changes = details.map(([what, , now, wanted]) => `${what} ${now} -> ${wanted}`);
  return { summary: [...changes, ...joining.map((one) => `join ${one}`)], script };
}

function flags(values: Record<string, string | number | undefined>): string[] {
  return Object.entries(values).flatMap(([flag, value]) => (value === undefined ? [] : [flag, String(value)]));
}

/** Older tools make only the last part of a home's path. */
function parentOf(home: string | undefined): string {
  return home === undefined ? '' : sh`mkdir -p ${home.replace(/[^/]+\/*$/, '')}`;
}
