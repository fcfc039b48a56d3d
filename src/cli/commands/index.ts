import type { Command } from '../command.js';
import { cancel } from './cancel.js';
import { completion } from './completion.js';
import { exec } from './exec.js';
import { hosts } from './hosts.js';
import { importCommand } from './import.js';
import { init } from './init.js';
import { logs } from './logs.js';
import { prune } from './prune.js';
import { report } from './report.js';
import { resume } from './resume.js';
import { retry } from './retry.js';
import { run } from './run.js';
import { runs } from './runs.js';
import { serve } from './serve.js';
import { show } from './show.js';
import { task } from './task.js';
import { trigger } from './trigger.js';
import { watch } from './watch.js';
import { worker } from './worker.js';

/** In the order of `fleet --help`. */
export const commands: Command[] = [
  init,
  run,
  exec,
  hosts,
  importCommand,
  task,
  runs,
  show,
  logs,
  watch,
  cancel,
  retry,
  resume,
  prune,
  serve,
  worker,
  trigger,
  report,
  completion(() => commands),
];
