import type { Command } from '../command.js';
import { hosts } from './hosts.js';

/** In the order of `fleet --help`. */
export const commands: Command[] = [hosts];
