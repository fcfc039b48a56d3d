import type { Host, Run, StepError } from 'fleet';

/** Every command leaves a line for each time it ran, and every file says which round wrote it. */
export default async function (host: Host, run: Run) {
  const { round } = host.tags;
  const count = (on: Host, name: string, rest = 'true') =>
    on.exec(`echo ${name} >>/srv/ran-${round}; ${rest}`, { name });
  const restart = host.handler('restart', () => count(host, 'restart'));
  host.directory('/srv/app', { mode: '0750' });
  host.file('/srv/app/small', { content: `${round}\n`.repeat(100), mode: '0600', notify: restart });
  await count(host, 'first', 'sleep 0.2');
  try {
    await count(host, 'failing', 'exit 7');
  } catch (error) {
    if ((error as StepError).code !== 7) throw error;
    count(host, 'fallback');
  }
  await run.once('once', () => count(host, 'once'));
  const { changed } = await host.file('/srv/app/large', { content: `${round}\n`.repeat(40_000) });

  // The first host's own build edits this file while its neighbours' builds do.
  const [hub, ...others] = run.hosts().map(({ name }) => name);
  const list = `/srv/list-${round}`;
  if (host.name === hub) for (const n of [1, 2, 3]) host.line(list, `own ${n}`);
  else if (others.indexOf(host.name) < 4) {
    run.on(hub, (there) => [there.line(list, host.name), count(there, `visit_${host.name}`)]);
  }

  await host.exec(`touch /srv/guard-${round}`, { creates: `/srv/guard-${round}` });
  try {
    const { stdout } = await count(host, 'second', `echo $$ | tee /srv/token-${round}`);
    if (changed) await host.file('/srv/app/token', { content: stdout });
  } finally {
    count(host, 'finally');
  }
}
