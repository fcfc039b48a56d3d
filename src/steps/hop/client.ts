// The host's own ssh client, by which it reaches a third machine.

import type { Output } from '../../shell/session.js';
import { sh } from '../../support/quote.js';
import { commandFailure } from '../failure.js';
import { type Fields, is } from '../options.js';
import type { StepContext } from '../step.js';

export interface ClientOptions {
  /** The path on the host of a private SSH key. */
  key?: string;
  /** Trust the server's key if the host does not know it yet. A changed key is still refused. */
  acceptHostKey?: boolean;
}

export interface HopOptions extends ClientOptions {
  /** The third machine, as the host names it. */
  host: string;
  /** The login on the third machine. */
  user?: string;
  port?: number;
}

export const CLIENT_FIELDS: Fields<ClientOptions> = {
  key: { schema: is.matching(/^~?\/[^\0]+$/), expects: 'a path on the host that starts with / or ~/', definite: true },
  acceptHostKey: is.boolean,
};

export const HOP_FIELDS: Fields<HopOptions> = {
  ...CLIENT_FIELDS,
  host: {
    schema: is.matching(/^(\w[\w.-]*@)?(\w[\w.-]*|[\da-fA-F]*:[\da-fA-F.]*:[\da-fA-F:.]*)$/),
    expects: 'a host name or an address, with any port in the port option',
    definite: true,
  },
  user: { ...is.name, schema: is.matching(/^\w[\w.@-]*$/) },
  port: is.port,
};

const REMEDIES: [RegExp, string][] = [
  [/IDENTIFICATION HAS CHANGED/, "The server's key has changed. If that is expected, use ssh-keygen -R on the host."],
  [/Host key verification failed/, 'If the server is new to the host, add acceptHostKey: true.'],
  [/Permission denied \(/, 'Check user and key. The key must be on the host, and have no passphrase.'],
  [/ssh: (command )?not found/, "Install an ssh client first, such as host.package('openssh-client')."],
];

/** An ssh command, without its destination, that never prompts. In a dry run it records no host key. */
export function clientCommand({ key, acceptHostKey }: ClientOptions, dryRun: boolean): string {
  return [
    'ssh -o BatchMode=yes -o ConnectTimeout=30 -o ServerAliveInterval=15 -o UpdateHostKeys=no',
    key ? sh`-o IdentitiesOnly=yes -i ${key}` : '',
    acceptHostKey ? '-o StrictHostKeyChecking=accept-new' : '',
    // ssh adds a new key to the first of its files.
    acceptHostKey && dryRun ? sh`-o ${'UserKnownHostsFile=/dev/null ~/.ssh/known_hosts'}` : '',
  ].join(' ');
}

export function hopCommand(options: HopOptions, dryRun: boolean): string {
  const { host, user, port } = options;
  return `${clientCommand(options, dryRun)} -T ${user ? sh`-l ${user}` : ''} ${port ? sh`-p ${port}` : ''} ${sh`${host}`}`;
}

export function remedyFor({ stderr }: Output): string | undefined {
  return REMEDIES.find(([sign]) => sign.test(stderr.toString()))?.[1];
}

export async function existsThere(context: StepContext, options: HopOptions, path: string): Promise<boolean> {
  const command = hopCommand(options, context.dryRun);
  const stdin = Buffer.from(sh`[ -e ${path} ] || exit 3\n`);
  const output = await context.query({ command: `${command} sh`, stdin }, { quiet: true });
  if (output.code === 0 || output.code === 3 || context.hypothetical) return output.code === 0;
  throw commandFailure(output, { what: `cannot reach ${options.host}`, remedy: remedyFor(output), untouched: true });
}
