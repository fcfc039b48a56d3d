import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Access } from './access.js';
import type { AptPackage } from './apt.js';
import { must, type Result, run, script } from './process.js';

export interface Lab extends Access {
  /** A temporary folder, removed with the lab. Tests may put their own files in it. */
  dir: string;
  hosts: LabHost[];
  /** Makes these packages, and those of earlier calls, installable on every host. The index is left empty. */
  addAptRepo(packages: AptPackage[]): Promise<void>;
  stop(): Promise<void>;
}

export interface LabHost {
  address: string;
  port: number;
  /** Its hostname: lab1, lab2, … */
  name: string;
  /** Where the host's file can be read from outside. Write with `sh`: an absolute symlink leads out of the host. */
  path(file: string): string;
  /** Runs a script as root inside the host, without going through sshd. */
  sh(script: string, options?: { input?: string | Uint8Array }): Promise<Result>;
  /** Stops listening and drops every session. */
  stopSshd(): Promise<void>;
  startSshd(): Promise<void>;
  /** Resolves once sshd is back. */
  reboot(): Promise<void>;
}

/** Powers over the kernel and the devices, which hosts share with this machine. */
export const KERNEL_POWERS = ['sys_module', 'sys_time', 'sys_rawio', 'syslog', 'dac_read_search', 'mknod'];

export const withoutPowers = (powers: string[]): string => `--bounding-set=${powers.map((name) => `-${name}`)}`;

/** The ways into the namespaces of a host's first process. */
export function doors(init: () => number, powers: string[]): Pick<LabHost, 'path' | 'sh'> {
  const enter = () => ['setpriv', withoutPowers(powers), 'nsenter', `--target=${init()}`, '--all'];
  return {
    path: (file) => join(`/proc/${init()}/root`, join('/', file)),
    sh: async (text, { input } = {}) => run([...enter(), '/bin/sh', '-c', text], { input }),
  };
}

export const bootId = (host: LabHost): string => readFileSync(host.path('/proc/sys/kernel/random/boot_id'), 'utf8');

export async function killSshd(host: LabHost): Promise<void> {
  await must(host.sh(readFileSync(script('stop-sshd'), 'utf8')));
}
