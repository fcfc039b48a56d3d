// fleet.yaml once it is checked. It is plain JSON, since each run's process is handed its project.
import type { HostSelection, RunSettings } from '../../engine/spec.js';

/** Shell text, or a program and its arguments. */
export type Program = string | string[];

export const ROLES = ['before', 'after', 'downstream'] as const;
export type Role = (typeof ROLES)[number];

export interface ProjectLink {
  name: string;
  tags?: string;
  env: Record<string, string>;
  hosts?: string[];
}

export interface Scm {
  url: string;
  /** The repository's default, unless given. */
  branch?: string;
  intervalMs: number;
}

export interface Notification {
  when: 'always' | 'success' | 'fail';
  webhook?: string;
  command?: Program;
  module?: string;
}

export interface Project extends Record<Role, ProjectLink[]> {
  name: string;
  /** Where fleet.yaml is. */
  folder: string;
  description: string;
  work: { scenario: string } | { command: Program };
  selection: HostSelection;
  settings: RunSettings;
  schedule?: string;
  timezone?: string;
  scm?: Scm;
  artifacts: { in: string[]; out: Record<string, string> };
  notify: Notification[];
  keep?: number;
  /** For the whole run. */
  timeoutMs?: number;
  env: Record<string, string>;
  queue?: string;
  disabled: boolean;
  manual: boolean;
  /** Its badge needs no token. */
  badge: boolean;
  pre?: Program;
  post?: Program;
  failed?: Program;
}

export interface ServerConfig {
  /** The absolute path of fleet.yaml. */
  source: string;
  projects: Map<string, Project>;
  maxRuns: number;
}
