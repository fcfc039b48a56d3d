// The result of `fleet exec`. Output is read back from the store one build at a time, so memory does not grow with it.
import { createHash } from 'node:crypto';
import { settledLines } from '../engine/log-lines.js';
import { documentOf, type RunReport } from '../engine/report.js';
import type { History } from '../store/history.js';
import type { StoredRun } from '../store/rows.js';
import { count } from '../support/text.js';
import { nameList } from './names.js';
import { markOf } from './status.js';
import { type Paint, safeJson, safeLine } from './terminal.js';

/** Resolves when the text has left the process, so that a slow reader holds the next build back. */
type Print = (text: string) => Promise<void>;

interface Output {
  stdout: string;
  stderr: string;
  /** Says what was cut from an output that was too long to keep. */
  cuts: string[];
}

export class CommandOutput {
  constructor(
    private readonly history: History,
    private readonly run: StoredRun,
  ) {}

  /** Prints each distinct result once, the commonest first. Resolves to the hosts whose ending that has explained. */
  async printGroups({ builds }: RunReport, failedOnly: boolean, paint: Paint, say: Print): Promise<Set<string>> {
    const groups = new Map<string, { position: number; code: number | null; hosts: string[] }>();
    for (const [position, build] of builds.entries()) {
      const code = codeOf(build);
      if (build.status === 'skipped' || (failedOnly && build.status === 'ok')) continue;
      const { stdout, stderr } = await this.read(position);
      if (code === null && stdout === '' && stderr === '') continue;
      const key = createHash('sha256').update(`${code} ${stdout.length} `).update(stdout).update(stderr).digest('hex');
      if (!groups.get(key)?.hosts.push(build.name)) groups.set(key, { position, code, hosts: [build.name] });
    }
    const results = [...groups.values()].sort(
      (a, b) => Number(a.code !== 0) - Number(b.code !== 0) || b.hosts.length - a.hosts.length,
    );
    for (const { position, code, hosts } of results) {
      const { stdout, stderr, cuts } = await this.read(position);
      const size = hosts.length > 1 ? paint('dim', ` (${count(hosts.length, 'host')})`) : '';
      const ending = code === 0 ? '' : paint('red', code === null ? ': did not finish' : `: exit code ${code}`);
      const lines = [
        ...linesOf(stdout).map((line) => `  ${line}`),
        ...linesOf(stderr).map((line) => `${paint('yellow', '!')} ${line}`),
        ...cuts.map((cut) => paint('dim', `… ${safeLine(cut)}`)),
      ];
      await say(`${markOf(code === 0 ? 'ok' : 'failed', paint)} ${paint('bold', nameList(hosts))}${size}${ending}`);
      await say(`${lines.length > 0 ? lines.join('\n') : paint('dim', '  (no output)')}\n`);
    }
    return new Set(results.flatMap(({ code, hosts }) => (code === null ? [] : hosts)));
  }

  /** The run's document, with `code`, `stdout` and `stderr` in each build. */
  async printDocument(report: RunReport, print: Print): Promise<void> {
    const { builds, ...run } = documentOf(report);
    await print(`${safeJson(run).slice(0, -2)},\n  "builds": [`);
    for (const [position, build] of builds.entries()) {
      const { stdout, stderr } = await this.read(position);
      const text = safeJson({ ...build, code: codeOf(report.builds[position]), stdout, stderr });
      await print(`    ${text.replaceAll('\n', '\n    ')}${position < builds.length - 1 ? ',' : ''}`);
    }
    await print('  ]\n}');
  }

  private async read(position: number): Promise<Output> {
    let [output, earlier] = [nothing(), nothing()];
    for await (const { body } of this.history.events(this.run, { position })) {
      if (body.type === 'build-started') [output, earlier] = [nothing(), output];
      if (body.type !== 'output') continue;
      if (body.stream === 'stdout' || body.stream === 'stderr')
        output[body.stream] += body.text + (body.ending ?? '\n');
      else if (/^std(out|err) came to /.test(body.text)) output.cuts.push(body.text);
      // The command was not run again, so its output is that of the try before.
      else if (body.text.startsWith('ran before the resume')) output = earlier;
    }
    return output;
  }
}

function nothing(): Output {
  return { stdout: '', stderr: '', cuts: [] };
}

function codeOf(build: RunReport['builds'][number] | undefined): number | null {
  return typeof build?.stash.code === 'number' ? build.stash.code : null;
}

function linesOf(text: string): string[] {
  return text === '' ? [] : settledLines(text.replace(/\n$/, '')).map(safeLine);
}
