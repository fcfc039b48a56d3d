// What the pages share. Every value passes through `html`, which escapes it.
import { html } from 'hono/html';
import { type Counts, statusesOf } from '../../report/status.js';
import { safeLine } from '../../report/terminal.js';
import { formatDuration } from '../../support/duration.js';
import type { AnyRun } from '../overview.js';

export type Html = ReturnType<typeof html>;

/** Where things are: on a server, or in a folder of static files. */
export interface Site {
  /** There is a server behind it, to ask again and to take actions. */
  live: boolean;
  home: string;
  asset(name: string): string;
  project(name: string): string;
  run(id: string): string;
  build(id: string, position: number): string;
  /** A path of the server's. */
  route(path: string): string;
}

interface Frame {
  title: string;
  crumbs?: [text: string, href?: string][];
  /** Its `data-live` parts are to be kept up to date. */
  refresh?: boolean;
}

export function page(site: Site, { title, crumbs = [], refresh = false }: Frame, body: Html): Html {
  return html`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${safeLine(title)} · fleet</title>
<link rel="icon" href="data:,">
<link rel="stylesheet" href="${site.asset('fleet.css')}">
<script defer src="${site.asset('fleet.js')}"></script>
</head>
<body data-refresh="${String(site.live && refresh)}">
<header>
  <nav aria-label="Breadcrumbs">
    <a class="brand" href="${site.home}">fleet</a>
    ${crumbs.map(([text, href]) => (href ? html`<a href="${href}">${safeLine(text)}</a>` : html`<span>${safeLine(text)}</span>`))}
  </nav>
  <span id="offline" role="status" hidden>Not connected</span>
  ${site.live && html`<form method="post" action="${site.route('/logout')}"><button class="quiet">Log out</button></form>`}
</header>
<main>${body}</main>
</body>
</html>`;
}

export function pill(status: string, text = status): Html {
  return html`<span class="pill ${status}">${text}</span>`;
}

/** The browser puts it in the reader's own time zone. */
export function time(at: number): Html {
  const iso = new Date(at).toISOString();
  return html`<time datetime="${iso}">${iso.slice(0, 16).replace('T', ' ')} UTC</time>`;
}

export function took(run: AnyRun): string {
  return run.status === 'queued' ? '' : formatDuration(Math.max(0, (run.endedAt ?? Date.now()) - run.createdAt));
}

export function nameOf(run: AnyRun): string {
  return safeLine(run.of?.project ?? run.title).slice(0, 200);
}

/** A bar with a stretch for each status. */
function shares(counts: Counts): Html {
  const statuses = statusesOf(counts);
  const total = statuses.reduce((sum, status) => sum + (counts[status] ?? 0), 0);
  const words = statuses.map((status) => `${counts[status]} ${status}`).join(', ');
  let x = 0;
  const stretches = statuses.map((status) => {
    const width = counts[status] ?? 0;
    x += width;
    return html`<rect class="${status}" x="${x - width}" width="${width}" height="1"/>`;
  });
  return html`${total > 0 && html`<svg class="shares" viewBox="0 0 ${total} 1" preserveAspectRatio="none" aria-hidden="true">${stretches}</svg>`}<span class="dim">${words}</span>`;
}

export function runsTable(site: Site, runs: AnyRun[], none: string): Html {
  if (runs.length === 0) return html`<p class="empty">${none}</p>`;
  const rows = runs.map(
    (run) => html`<tr>
      <td>${pill(run.status)}</td>
      <td class="wide"><a href="${site.run(run.id)}">${nameOf(run)}</a> <code class="dim">${run.id}</code>
        ${run.dryRun && html`<span class="tag">dry run</span>`}
        <div class="dim">${[run.of?.request.description, run.startedBy]
          .filter(Boolean)
          .map((text) => safeLine(text ?? ''))
          .join(' · ')}</div></td>
      <td class="extra">${shares(run.counts)}</td>
      <td>${time(run.createdAt)}</td>
      <td class="number extra">${took(run)}</td>
    </tr>`,
  );
  return html`<table><thead><tr><th>Status</th><th>Run</th><th class="extra">Hosts</th><th>When</th><th class="number extra">Time</th></tr></thead><tbody>${rows}</tbody></table>`;
}
