import type { Settings } from './config/settings.js';

/** How the known_hosts name of a host behind a bastion starts. */
export const ROUTED = 'via/';

export interface IdentityFile {
  path: string;
  /** Named by the user, and not merely one of ssh's default files. */
  chosen: boolean;
}

/** All that is needed to log in to one machine, be it a host or a bastion. */
export interface Target {
  /** The name that ssh_config was asked about. */
  alias: string;
  hostname: string;
  port: number;
  user: string;
  /** The bastion next to it, which may have its own. */
  via?: Target;
  /** With its tokens expanded. */
  proxyCommand?: string;
  /** The same for targets that reach the same server by the same way. */
  endpoint: string;
  isBastion: boolean;
  identities: IdentityFile[];
  certificates: string[];
  /** The agent's socket, for logging in and for forwarding. */
  agent?: string;
  forwardedAgent?: string;
  hostKeys: HostKeyPolicy;
  connectTimeoutMs: number;
  keepalive: { intervalMs: number; misses: number };
  env: Record<string, string>;
  settings: Settings;
}

export interface HostKeyPolicy {
  /** `lenient` is StrictHostKeyChecking=no: a changed key passes, but gets no password and no agent. */
  mode: 'strict' | 'accept-new' | 'lenient' | 'off';
  /** The name in known_hosts. */
  name: string;
  /** The name with its route, since the same private address is another machine behind another bastion. */
  routedName?: string;
  /** The name without its port. As in ssh, it can vouch for a key, but not refuse one. */
  bareName?: string;
  /** New keys go to the first. */
  userFiles: string[];
  systemFiles: string[];
  hash: boolean;
}
