import { html } from 'hono/html';
import { safeLine } from '../../report/terminal.js';
import type { AnyRun, ProjectState } from '../overview.js';
import { type Html, page, pill, runsTable, type Site, time, took } from './parts.js';

interface Home {
  projects: ProjectState[];
  queue: AnyRun[];
  recent: AnyRun[];
  configError?: string;
}

const MOST_QUEUED = 50;

export function homePage(site: Site, { projects, queue, recent, configError }: Home): Html {
  const cards = projects.map((state) => projectCard(site, state));
  const more = queue.length - MOST_QUEUED;
  return page(
    site,
    { title: 'Projects', refresh: true },
    html`<div id="problem" data-live>${configError && html`<div class="error" role="alert"><b>fleet.yaml was not reloaded. The last good version is in use.</b><pre>${configError}</pre></div>`}</div>
    ${projects.length > 0 && html`<h1>Projects</h1><div class="cards" id="projects" data-live>${cards}</div>`}
    <div id="queue" data-live>${queue.length > 0 && html`<h2>Queue</h2>${runsTable(site, queue.slice(0, MOST_QUEUED), '')}${more > 0 && html`<p class="dim">and ${more} more</p>`}`}</div>
    <h2>Recent runs</h2>
    <div id="recent" data-live>${runsTable(site, recent, 'Nothing has run yet.')}</div>`,
  );
}

export function projectPage(site: Site, state: ProjectState, runs: AnyRun[]): Html {
  const { name, description, disabled, manual, selection, work, queue } = state.project;
  const facts = Object.entries({
    Runs: 'scenario' in work ? work.scenario : 'a command',
    Tags: selection.tags,
    Queue: queue,
    Before: state.project.before.map((link) => link.name).join(', '),
    After: state.project.after.map((link) => link.name).join(', '),
    Downstream: state.project.downstream.map((link) => link.name).join(', '),
  }).filter(([, text]) => text);
  const form = html`<form class="panel trigger" method="post" action="${site.route(`/projects/${name}/run`)}">
    <label>Tags <input name="tags" placeholder="version=2 sets a tag; zone==eu narrows the hosts" autocapitalize="off" spellcheck="false"></label>
    <label>Description <input name="description" maxlength="1000"></label>
    <label class="check"><input type="checkbox" name="dryRun"> Dry run</label>
    <button class="primary">Run</button>
  </form>`;
  return page(
    site,
    { title: name, crumbs: [[name]], refresh: true },
    html`<h1>${name}</h1>
    <p class="dim">${safeLine(description)}</p>
    <dl class="facts">${facts.map(([term, text]) => html`<div><dt>${term}</dt><dd>${text}</dd></div>`)}<div><dt>Next</dt><dd id="next" data-live>${nextOf(state)}</dd></div></dl>
    <div id="trouble" data-live>${state.trouble && html`<pre class="error">${state.trouble}</pre>`}</div>
    ${site.live && manual && !disabled && form}
    <h2>Runs</h2>
    <div id="runs" data-live>${runsTable(site, runs, 'It has not run yet.')}</div>`,
  );
}

function projectCard(site: Site, state: ProjectState): Html {
  const { project, last, trouble } = state;
  return html`<section class="card ${last?.status}">
    <h3><a href="${site.project(project.name)}">${project.name}</a>${last && pill(last.status)}</h3>
    <p class="dim">${safeLine(project.description)}</p>
    <dl>
      <dt>Last</dt><dd>${last ? html`<a href="${site.run(last.id)}">${time(last.createdAt)}</a> <span class="dim">${took(last)}</span>` : 'never'}</dd>
      <dt>Next</dt><dd>${trouble ? pill('failed', 'cannot poll git') : nextOf(state)}</dd>
    </dl>
  </section>`;
}

function nextOf({ project, nextAt }: ProjectState): Html | string {
  if (project.disabled) return 'disabled';
  if (nextAt !== undefined) return html`${time(nextAt)}${project.scm && ', or on a commit'}`;
  return project.scm ? 'on a commit' : (project.schedule ?? 'when triggered');
}
