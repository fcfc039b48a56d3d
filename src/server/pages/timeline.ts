// Where a run's time went: by host, and by step.
import { html } from 'hono/html';
import { buildTime } from '../../report/history.js';
import { safeLine } from '../../report/terminal.js';
import type { BuildRecord, StepRecord } from '../../store/types.js';
import { formatDuration } from '../../support/duration.js';
import type { Html } from './parts.js';

const MOST_STEPS = 8;
const WIDTH = 1000;

/** A bar for each build, from its start to its end, in order of starting. */
export function timeline(builds: BuildRecord[], start: number, durationMs: number): Html {
  const started = builds
    .filter(({ startedAt }) => startedAt !== null)
    .sort((a, b) => (a.startedAt ?? 0) - (b.startedAt ?? 0));
  const scale = (ms: number): number => Math.round((ms / Math.max(1, durationMs)) * WIDTH);
  const thickness = started.length > 100 ? 1 : 0.72;
  const bars = started.map(
    (build, row) =>
      html`<rect class="${build.status}" x="${scale((build.startedAt ?? 0) - start)}" y="${row}" width="${Math.max(2, scale(buildTime(build)))}" height="${thickness}"><title>${safeLine(build.name)}: ${formatDuration(buildTime(build))}</title></rect>`,
  );
  return html`<figure class="panel"><figcaption>Each host, from its start to its end</figcaption>
    <svg class="timeline" viewBox="0 0 ${WIDTH} ${Math.max(8, started.length)}" preserveAspectRatio="none" role="img" aria-label="A bar for each host">${bars}</svg>
    <div class="axis dim">${[0, 0.5, 1].map((part) => html`<span>${part === 0 ? '0' : formatDuration(durationMs * part)}</span>`)}</div></figure>`;
}

export function slowestSteps(steps: Map<number, StepRecord[]>): Html {
  const totals = new Map<string, { sum: number; times: number }>();
  for (const { name, durationMs, status } of [...steps.values()].flat()) {
    const { sum = 0, times = 0 } = totals.get(name) ?? {};
    if (status !== 'skipped') totals.set(name, { sum: sum + durationMs, times: times + 1 });
  }
  const slowest = [...totals].sort(([, a], [, b]) => b.sum - a.sum).slice(0, MOST_STEPS);
  const most = Math.max(1, slowest[0]?.[1].sum ?? 0);
  const rows = slowest.map(
    ([
      name,
      { sum, times },
    ]) => html`<li><span>${safeLine(name)}</span><span class="dim">${times} × ${formatDuration(sum / times)}</span>
      <svg viewBox="0 0 ${most} 1" preserveAspectRatio="none" aria-hidden="true"><rect class="running" width="${sum}" height="1"/></svg></li>`,
  );
  return html`<figure class="panel"><figcaption>The steps that took longest, over all hosts</figcaption><ol class="slowest">${rows}</ol></figure>`;
}
