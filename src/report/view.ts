import { documentOf, driftedHosts, type RunReport } from '../engine/report.js';
import type { History } from '../store/history.js';
import type { StoredRun } from '../store/rows.js';
import type { BuildEvent } from '../store/types.js';
import { count } from '../support/text.js';
import { CommandOutput } from './command-output.js';
import type { Live } from './live.js';
import { type Detail, Narrator } from './narrator.js';
import { Progress } from './progress.js';
import { Screen } from './screen.js';
import { summary } from './summary.js';
import { painter, safeJson, safeLine, safeText } from './terminal.js';

/** On a terminal, a larger run leaves what went well to the live totals. */
const MOST_NARRATED = 20;

interface ViewStart {
  run: StoredRun;
  history: History;
  /** The builds that are about to run. */
  hosts: string[];
  /** What the elapsed time counts from. */
  since: number;
  /** It is a `fleet exec`, whose output is its result. */
  command: boolean;
  failOnChange: boolean | undefined;
}

interface ViewOptions {
  json: boolean;
  verbose: boolean;
  quiet: boolean;
  /** Writes a line to the real stdout. */
  print(text: string): void;
  /** Resolves when all that was printed has left the process. */
  flush(): Promise<void>;
}

/** Shows a run as it goes. Its methods may be called unbound. */
export interface View {
  event(event: BuildEvent): void;
  /** The events so far of this host were those of an earlier try. */
  requeue(host: string): void;
  /** A message from fleet itself, for stderr. */
  notice(text: string): void;
  /** Lends the terminal to `work`, such as a prompt. */
  aside<Result>(work: () => Promise<Result>): Promise<Result>;
  /** Takes the progress down and prints the closing summary. */
  end(report: RunReport): Promise<void>;
  /** Prints what `--json` asks for. */
  printDocument(report: RunReport): Promise<void>;
}

export async function openView(start: ViewStart, options: ViewOptions): Promise<View> {
  const { run, hosts, since, command } = start;
  const { json, quiet, flush } = options;
  // Bound now, because a run diverts the process's streams into build logs.
  const writeError = process.stderr.write.bind(process.stderr);
  const print = json ? (text: string) => void writeError(`${text}\n`) : options.print;
  const stream = json ? process.stderr : process.stdout;
  const isTerminal = Boolean(stream.isTTY) && process.env.TERM !== 'dumb';
  const paint = painter(stream);
  const progress = new Progress(hosts.length);
  const output = new CommandOutput(start.history, run);
  const patiently = (write: (text: string) => void) => (text: string) => {
    write(text);
    return flush();
  };

  if (!quiet && !command) {
    const what = `${safeLine(run.title.replace(/^run /, ''))} on ${count(hosts.length, 'host')}`;
    print(`${run.dryRun ? 'Dry run' : 'Run'} ${paint('bold', run.id)}: ${what}`);
  }
  const screen = isTerminal && !quiet && run.endedAt === null ? new Screen(stream) : undefined;
  let live: Live | undefined = screen && (await import('./live.js')).startLive(screen, progress, since, paint);
  let narrated = false;
  const narrator = new Narrator({
    ...{ hosts, paint, dryRun: run.dryRun, detail: detailOf(start, options, isTerminal) },
    columns: () => (isTerminal && stream.columns) || undefined,
    say(text) {
      narrated = true;
      if (live) screen?.print(text);
      else print(text);
    },
  });

  return {
    event(event) {
      if (live) progress.event(event);
      narrator.event(event);
    },
    requeue: (host) => progress.forget(host),
    notice(text) {
      screen?.clear();
      writeError(`${safeText(text, '  ')}\n`);
    },
    aside: (work) => (live ? live.aside(work) : work()),
    async end(report) {
      await live?.stop();
      live = undefined;
      const drifted = start.failOnChange ? driftedHosts(report) : [];
      if (quiet && report.status === 'ok' && drifted.length === 0) return;
      if (narrated) print('');
      const explained = command && !json ? await output.printGroups(report, quiet, paint, patiently(print)) : undefined;
      const durationMs = (run.endedAt ?? Date.now()) - since;
      const ended = { ...run, status: report.status };
      print(summary({ run: ended, builds: report.builds, durationMs, command, explained, drifted }, paint).join('\n'));
    },
    async printDocument(report) {
      if (command) await output.printDocument(report, patiently(options.print));
      else options.print(safeJson(documentOf(report)));
    },
  };
}

function detailOf({ command, hosts, run }: ViewStart, { verbose, quiet }: ViewOptions, isTerminal: boolean): Detail {
  if (verbose) return 'all';
  if (command && !run.dryRun) return 'none';
  if (quiet) return 'failures';
  return isTerminal && hosts.length > MOST_NARRATED ? 'brief' : 'changes';
}
