import { resolve } from 'node:path';
import type { Host, Run } from 'fleet';

export default function (host: Host, run: Run) {
  // Each name gets a folder to stand for its disk.
  const root = resolve('servers', host.name);
  host.directory(root, { name: 'server folder' });
  if (host.tags.database) database(host, root);
  if (host.tags.web) web(host, run, root);
  if (host.tags.balancer) balancer(host, run, root);
}

function database(host: Host, root: string) {
  const role = host.tags.replica ? 'replica' : 'primary';
  host.file(`${root}/db.conf`, { name: 'db.conf', content: `role = ${role}\n`, mode: '0600' });
  host.exec(slowly('applying migration', 6, 'schema'), { name: 'migrate the schema', cwd: root, creates: 'schema' });
}

function web(host: Host, run: Run, root: string) {
  const [primary] = run.hosts('database,!replica');
  const reload = host.handler('reload', () => host.exec('date >> reloads', { name: 'reload the app', cwd: root }));
  host.exec(slowly('unpacking part', 4, 'app'), { name: 'install the app', cwd: root, creates: 'app' });
  host.file(`${root}/app.conf`, {
    name: 'app.conf',
    content: `port = ${host.tags.port}\ndatabase = ${primary?.name}\n`,
    notify: reload,
  });
}

function balancer(host: Host, run: Run, root: string) {
  const servers = run.hosts('web,prod').map(({ name, tags }) => `server ${name}:${tags.port}\n`);
  host.file(`${root}/backends.conf`, { name: 'backends.conf', content: servers.join('') });
}

/** Shell text that stands for real work: it takes a while, says so, and leaves a file. */
function slowly(what: string, parts: number, result: string): string {
  return `for i in $(seq ${parts}); do echo "${what} $i of ${parts}"; sleep 0.4; done; touch ${result}`;
}
