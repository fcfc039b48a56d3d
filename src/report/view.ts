import { logLines } from '../engine/log-lines.js';
import { documentOf, type RunDocument, type RunReport } from '../engine/report.js';
import type { BuildEvent, RunRecord } from '../store/types.js';
import { safeLine, safeText } from './terminal.js';

export interface ViewStart {
  run: RunRecord;
  /** The builds that are about to run. */
  hosts: string[];
  /** It is a `fleet exec`, whose output is its result. */
  command: boolean;
}

export interface ViewOptions {
  json: boolean;
  verbose: boolean;
  quiet: boolean;
  /** Writes a line to the real stdout. */
  print(text: string): void;
}

/** Shows a run as it goes. Its methods may be called unbound. */
export interface View {
  event(event: BuildEvent): void;
  /** A message from fleet itself, for stderr. */
  notice(text: string): void;
  /** Takes the progress down and prints the closing summary. */
  end(report: RunReport): Promise<void>;
  /** What `--json` prints. */
  document(report: RunReport): RunDocument;
}

export async function openView(_start: ViewStart, options: ViewOptions): Promise<View> {
  const say = options.json ? (text: string) => void process.stderr.write(`${text}\n`) : options.print;
  return {
    event(event) {
      if (!options.quiet) for (const line of logLines(event)) say(safeLine(`${event.host} | ${line}`));
    },
    notice: (text) => void process.stderr.write(`${safeText(text)}\n`),
    end: async ({ id, status }) => say(`run ${id}: ${status}`),
    document: documentOf,
  };
}
