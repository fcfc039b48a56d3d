import { html } from 'hono/html';
import { groupFailures } from '../../report/failures.js';
import { buildTime, durationOf } from '../../report/history.js';
import { nameList } from '../../report/names.js';
import { changes, commandsToRun, statusesOf } from '../../report/status.js';
import { safeLine, safeText } from '../../report/terminal.js';
import type { BuildRecord, StepRecord } from '../../store/types.js';
import { formatDuration } from '../../support/duration.js';
import { count } from '../../support/text.js';
import { tagLabels, tagText } from '../../tags/text.js';
import type { AnyRun } from '../overview.js';
import { type Html, nameOf, page, pill, runsTable, type Site, time, took } from './parts.js';
import { slowestSteps, timeline } from './timeline.js';

const MOST_FAILURES = 5;
/** Past this many hosts, each is a small tile. */
const ROOMY = 120;

interface RunView {
  run: AnyRun;
  builds: BuildRecord[];
  steps: Map<number, StepRecord[]>;
  /** What it did outside its builds. */
  log: Html;
  /** The other runs of its chain. */
  chain: AnyRun[];
  files: Map<string, { size: number }>;
  mayRetry: boolean;
}

export function crumbsOf(site: Site, { of }: AnyRun, known: boolean): [string, string?][] {
  return of && known ? [[of.project, site.project(of.project)]] : [];
}

export function runPage(site: Site, view: RunView, crumbs: [string, string?][]): Html {
  const { run, builds, steps, log, chain, files } = view;
  const going = run.endedAt === null;
  const action = (name: string, label: string): Html =>
    html`<form method="post" action="${site.route(`/runs/${run.id}/${name}`)}"><button>${label}</button></form>`;
  const fileList = [...files].map(([name, { size }]) => {
    const href = site.route(`/api/runs/${run.id}/files/${encodeURIComponent(name)}`);
    return html`<li>${site.live ? html`<a href="${href}">${name}</a>` : name} <span class="dim">${count(size, 'byte')}</span></li>`;
  });
  return page(
    site,
    {
      title: `${nameOf(run)} ${run.id}`,
      crumbs: [...crumbs, [run.id]],
      refresh: going || (run.of?.stage !== 'settled' && run.of !== undefined),
    },
    html`<div id="head" data-live><div class="title">
      <h1>${nameOf(run)} ${pill(run.status)}${run.dryRun && html`<span class="tag">dry run</span>`}</h1>
      ${site.live && (going ? action('cancel', 'Cancel') : view.mayRetry && action('retry', run.status === 'ok' ? 'Run again' : 'Retry'))}
    </div>${facts(view)}${failures(site, view)}</div>
    <div id="tools" data-live>${builds.length > 0 && html`<h2>Hosts</h2>`}</div>
    <div class="filters" id="filters" hidden>
      <div id="statuses" data-live role="group" aria-label="Filter by status">${statusesOf(run.counts).map(
        (status) =>
          html`<button class="pill ${status}" data-status="${status}" aria-pressed="false">${run.counts[status]} ${status}</button>`,
      )}</div>
      <input id="search" type="search" placeholder="Filter by name or tag" aria-label="Filter by name or tag" autocapitalize="off" spellcheck="false">
      <span id="shown" class="dim" role="status"></span>
    </div>
    <div id="hosts" data-live class="hosts ${builds.length > ROOMY && 'dense'}">${builds.map((build) => tile(site, run, build))}</div>
    <div id="time" data-live>${
      builds.some(({ startedAt }) => startedAt !== null) &&
      html`<h2>Where the time went</h2><div class="halves">${timeline(builds, run.createdAt, durationOf(run))}${slowestSteps(steps)}</div>`
    }</div>
    <div id="rest" data-live>${log}
      ${files.size > 0 && html`<h2>Files</h2><ul>${fileList}</ul>`}
      ${chain.length > 0 && html`<h2>In the same chain</h2>${runsTable(site, chain, '')}`}
    </div>`,
  );
}

function facts({ run, builds, steps }: RunView): Html {
  const { description, sha, narrow } = run.of?.request ?? {};
  const set = tagLabels(narrow?.set ?? {});
  const all = {
    [run.status === 'queued' ? 'Queued' : 'Started']: time(run.createdAt),
    By: safeLine(run.startedBy),
    Time: took(run),
    Result: builds.length > 0 && changes(run.changed, run.dryRun, commandsToRun([...steps.values()].flat())),
    Commit: sha?.slice(0, 12),
    Tags: safeLine([narrow?.tags ?? [], ...set].flat().join()),
    Description: description && safeLine(description),
  };
  return html`<dl class="facts">${Object.entries(all).map(([term, text]) => text && html`<div><dt>${term}</dt><dd>${text}</dd></div>`)}</dl>`;
}

function failures(site: Site, { run, builds }: RunView): Html {
  const groups = groupFailures(builds.filter(({ status }) => ['failed', 'unreachable', 'timeout'].includes(status)));
  const boxes = groups.slice(0, MOST_FAILURES).map(({ status, hosts, message }) => {
    const first = builds.find(({ name }) => name === hosts[0])?.position ?? 0;
    return html`<div class="error"><b>${count(hosts.length, 'host')} ${status}:</b> <a href="${site.build(run.id, first)}">${nameList(hosts)}</a><pre>${safeText(message)}</pre></div>`;
  });
  const byHand = site.live && !run.of && run.endedAt !== null && run.status !== 'ok';
  return html`${run.error && html`<pre class="error">${safeText(run.error)}</pre>`}${boxes}
    ${byHand && html`<p class="dim">It was started from a terminal. Carry on there: <code>fleet resume ${run.id}</code></p>`}`;
}

function tile(site: Site, run: AnyRun, build: BuildRecord): Html {
  const { name, status, changed, tags, position, startedAt } = build;
  const words = Object.entries(tags).flatMap(([tag, value]) => {
    if (value === false || value === null) return [];
    return value === true ? tag : [tag, `${tag}=${tagText(value)?.slice(0, 100)}`];
  });
  const state = status === 'ok' && changed > 0 ? `${changed} ${run.dryRun ? 'would change' : 'changed'}` : status;
  return html`<a class="host ${status} ${status === 'ok' && changed > 0 && 'changed'}" href="${site.build(run.id, position)}" data-status="${status}" data-tags="${words.join('\n')}" title="${safeLine(name)}: ${state}"><b>${safeLine(name)}</b><em>${state}</em>${startedAt !== null && html`<i>${formatDuration(buildTime(build))}</i>`}</a>`;
}
