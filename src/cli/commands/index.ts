import type { Command } from '../command.js';
import { cancel } from './cancel.js';
import { exec } from './exec.js';
import { hosts } from './hosts.js';
import { importCommand } from './import.js';
import { resume } from './resume.js';
import { retry } from './retry.js';
import { run } from './run.js';

/** In the order of `fleet --help`. */
export const commands: Command[] = [run, exec, hosts, importCommand, cancel, retry, resume];
