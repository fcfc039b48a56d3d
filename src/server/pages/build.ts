import { html } from 'hono/html';
import { stepWord } from '../../engine/log-lines.js';
import { buildTime } from '../../report/history.js';
import { changes, commandsToRun } from '../../report/status.js';
import { safeLine, safeText } from '../../report/terminal.js';
import type { BuildRecord, StepRecord } from '../../store/types.js';
import { formatDuration } from '../../support/duration.js';
import { tagLabels } from '../../tags/text.js';
import type { AnyRun } from '../overview.js';
import { type Html, page, pill, type Site, time } from './parts.js';

interface BuildView {
  run: AnyRun;
  build: BuildRecord;
  steps: StepRecord[];
  log: { lines: Html; last: number };
}

export function buildPage(site: Site, { run, build, steps, log }: BuildView, crumbs: [string, string?][]): Html {
  const { name, status, error, startedAt, position } = build;
  const going = site.live && (status === 'running' || status === 'queued');
  const tags = tagLabels(build.tags).map((label) => safeLine(label).slice(0, 200));
  const rows = steps.map(
    (step) =>
      html`<li>${pill(step.status, stepWord(step.status, run.dryRun))}<span>${safeLine(step.name)}</span><span class="dim">${formatDuration(step.durationMs)}</span></li>`,
  );
  return page(
    site,
    { title: `${name} ${run.id}`, crumbs: [...crumbs, [run.id, site.run(run.id)], [name]], refresh: going },
    html`<div id="head" data-live>
      <h1>${safeLine(name)} ${pill(status)}</h1>
      <dl class="facts">
        <div><dt>Address</dt><dd>${safeLine(build.endpoint)}</dd></div>
        ${startedAt !== null && html`<div><dt>Started</dt><dd>${time(startedAt)}</dd></div><div><dt>Time</dt><dd>${formatDuration(buildTime(build))}</dd></div>`}
        <div><dt>Result</dt><dd>${changes(build.changed, run.dryRun, commandsToRun(steps))}</dd></div>
        ${tags.length > 0 && html`<div><dt>Tags</dt><dd>${tags.map((tag) => html`<span class="tag">${tag}</span>`)}</dd></div>`}
      </dl>
      ${error && html`<pre class="error">${safeText(error)}</pre>`}
    </div>
    <div class="beside">
      <section><h2>Steps</h2><ol class="steps" id="steps" data-live>${rows}</ol></section>
      <section><h2>Log ${site.live && html`<a class="small" href="${site.route(`/api/runs/${run.id}/log?host=${encodeURIComponent(name)}`)}">as text</a>`}</h2>
        <div class="log" id="log" role="log" tabindex="0" data-stream="${going ? `${site.build(run.id, position)}/stream?after=${log.last}` : ''}">${log.lines}</div>
      </section>
    </div>`,
  );
}
