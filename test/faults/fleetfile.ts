import type { Host } from 'fleet';

/** Every command leaves a line for each time it ran, and every file says which round wrote it. */
export default async function (host: Host) {
  const { round } = host.tags;
  const count = (name: string, rest = 'true') => `echo ${name} >>/srv/ran-${round}; ${rest}`;
  const restart = host.handler('restart', () => host.exec(count('restart'), { name: 'restart' }));
  host.directory('/srv/app', { mode: '0750' });
  host.file('/srv/app/small', { content: `${round}\n`.repeat(100), mode: '0600', notify: restart });
  host.exec(count('first', 'sleep 0.2'), { name: 'first' });
  const { changed } = await host.file('/srv/app/large', { content: `${round}\n`.repeat(40_000) });
  const { stdout } = await host.exec(count('second', `echo $$ | tee /srv/token-${round}`), { name: 'second' });
  host.exec(`touch /srv/guard-${round}`, { creates: `/srv/guard-${round}` });
  if (changed) host.file('/srv/app/token', { content: stdout });
}
