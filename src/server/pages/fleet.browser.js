// The pages work without this. It adds local times, the host filter, and keeping up with a run.
const REFRESH_MS = 1500;
const MOST_LOG_LINES = 20_000;
const byId = (id) => document.getElementById(id);
const chosen = new Set();

function localiseTimes(root) {
  for (const time of root.querySelectorAll('time')) {
    const at = new Date(time.dateTime);
    const today = at.toDateString() === new Date().toDateString();
    const day = today ? {} : { day: 'numeric', month: 'short' };
    time.textContent = at.toLocaleString(undefined, { ...day, hour: '2-digit', minute: '2-digit' });
    time.title = at.toLocaleString();
  }
}

/** Each word must be in the host's name, or be one of its tags. */
function filterHosts(root) {
  const words = (byId('search')?.value ?? '')
    .replaceAll('==', '=')
    .split(/[\s,]+/)
    .filter(Boolean);
  for (const button of root.querySelectorAll('button[data-status]'))
    button.ariaPressed = chosen.has(button.dataset.status);
  for (const host of root.querySelectorAll('.host')) {
    const [name, tags] = [host.firstChild.textContent, host.dataset.tags.split('\n')];
    const matches = words.every((word) => name.includes(word) || tags.includes(word));
    host.hidden = !matches || (chosen.size > 0 && !chosen.has(host.dataset.status));
  }
}

function countHosts() {
  if (!byId('filters')) return;
  const [all, shown] = ['.host', '.host:not([hidden])'].map((selector) => document.querySelectorAll(selector).length);
  byId('filters').hidden = all === 0;
  byId('shown').textContent = shown === all ? '' : `${shown} of ${all}`;
}

/** Changes only what differs, so that focus, selection and scrolling stay where they are. */
function patch(old, fresh) {
  if (old.isEqualNode(fresh)) return;
  if (old.nodeName !== fresh.nodeName || old.nodeType !== Node.ELEMENT_NODE) return old.replaceWith(fresh);
  // A click that was meant for Cancel must never land on Retry's form.
  if (old.nodeName === 'FORM') return old.replaceWith(fresh);
  for (const { name } of [...old.attributes]) if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of fresh.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  const [olds, freshes] = [[...old.childNodes], [...fresh.childNodes]];
  for (const [i, child] of freshes.entries()) olds[i] ? patch(olds[i], child) : old.append(child);
  for (const child of olds.slice(freshes.length)) child.remove();
}

async function refresh() {
  for (let going = document.body.dataset.refresh === 'true'; going; ) {
    await new Promise((resolve) => setTimeout(resolve, REFRESH_MS));
    if (document.hidden) continue;
    const response = await fetch(location.href, { headers: { accept: 'text/html' } }).catch(() => undefined);
    const text = response?.ok && (await response.text().catch(() => undefined));
    byId('offline').hidden = Boolean(text);
    if (!text) continue;
    const fresh = new DOMParser().parseFromString(text, 'text/html');
    // A status that no host has any more has no button to turn it off with.
    for (const status of chosen) if (!fresh.querySelector(`button[data-status=${status}]`)) chosen.delete(status);
    localiseTimes(fresh);
    filterHosts(fresh);
    for (const part of fresh.querySelectorAll('[data-live]')) patch(byId(part.id), part);
    countHosts();
    going = fresh.body.dataset.refresh === 'true';
  }
}

function followLog(log) {
  log.scrollTop = log.scrollHeight;
  if (!log.dataset.stream) return;
  const source = new EventSource(log.dataset.stream);
  source.addEventListener('end', () => source.close());
  source.addEventListener('message', ({ data }) => {
    const atEnd = log.scrollHeight - log.scrollTop - log.clientHeight < 40;
    log.insertAdjacentHTML('beforeend', data);
    while (log.childElementCount > MOST_LOG_LINES) log.firstElementChild.remove();
    if (atEnd) log.scrollTop = log.scrollHeight;
  });
}

function applyFilter() {
  filterHosts(document);
  countHosts();
}

byId('search')?.addEventListener('input', applyFilter);
byId('statuses')?.addEventListener('click', ({ target }) => {
  const { status } = target.dataset;
  if (status && !chosen.delete(status)) chosen.add(status);
  applyFilter();
});
localiseTimes(document);
applyFilter();
if (byId('log')) followLog(byId('log'));
void refresh();
