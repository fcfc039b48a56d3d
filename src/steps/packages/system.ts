// Finds the host's own package manager, and asks it about packages in the same script.
import type { Output } from '../../shell/session.js';
import { probeFor, withKeys } from '../probe.js';
import { apk } from './apk.js';
import { apt } from './apt.js';
import { dnf, yum } from './dnf.js';
import type { Installed, Manager } from './manager.js';
import { pacman } from './pacman.js';
import { zypper } from './zypper.js';

/** In the order in which they are looked for. */
export const SYSTEM_MANAGERS = { apt, dnf, yum, zypper, apk, pacman };

const MANAGERS: Manager[] = Object.values(SYSTEM_MANAGERS);

interface PackageState {
  /** Undefined when the host has none. */
  manager?: Manager;
  installed?: Installed;
  /** Set when the manager could not answer. */
  failure?: Output;
}

const branches = MANAGERS.map(
  ({ program, installed }) => `command -v ${program} >/dev/null; then echo ${program}\n${installed.script}\n`,
);

export const packageProbe = probeFor<PackageState>({
  script: withKeys(`if ${branches.join('elif ')}fi`),
  parse(output, names) {
    const [, program, listing = ''] = /^(.*)\n([\s\S]*)/.exec(output.stdout.toString()) ?? [];
    const manager = MANAGERS.find((one) => one.program === program);
    if (!manager || output.code !== 0) return names.map(() => ({ manager, failure: manager && output }));
    return manager.installed.parse(listing, names).map((installed) => ({ manager, installed }));
  },
});
