// nginx in front, an app under systemd, and PostgreSQL.
//
//   DB_PASSWORD=… fleet run --config config.yaml --sudo --bootstrap
import { type Host, type Run, sh } from 'fleet';

declare module 'fleet' {
  interface Config {
    repo: string;
    ref: string;
    port: number;
  }
}

export default async function (host: Host, run: Run) {
  if (host.tags.database) await database(host, run);
  if (host.tags.web) web(host, run);
  if (host.tags.balancer) balancer(host, run);
}

async function database(host: Host, run: Run) {
  const restart = host.handler('restart postgresql', () => host.service('postgresql', { state: 'restarted' }));
  host.package('postgresql');
  const { stdout } = await host.exec('ls /etc/postgresql | sort -n | tail -n 1', { readOnly: true });
  const folder = `/etc/postgresql/${stdout.trim() || 'VERSION'}/main`;
  const clients = run.hosts('web').map(({ address }) => `host visits visits ${address}/32 scram-sha-256`);
  host.file(`${folder}/conf.d/listen.conf`, { content: "listen_addresses = '*'\n", notify: restart });
  host.block(`${folder}/pg_hba.conf`, clients.join('\n'), { marker: 'web tier', notify: restart });
  host.service('postgresql', { state: 'started', enabled: true });
  host.assert.port(5432, { within: '30s' });

  const exists = (query: string) => sh`psql -tAc ${query} | grep -q 1`;
  const user = 'postgres';
  host.exec('createuser visits', { user, unless: exists("select 1 from pg_roles where rolname = 'visits'") });
  host.exec('createdb -O visits visits', {
    user,
    unless: exists("select 1 from pg_database where datname = 'visits'"),
  });
  host.exec('psql -q -v ON_ERROR_STOP=1', {
    name: 'set the password',
    user,
    // The password travels in the environment, where other users cannot see it.
    env: { PGPASSWORD: run.secret('DB_PASSWORD') },
    stdin: "\\getenv password PGPASSWORD\nalter role visits password :'password';",
    unless: "psql -h 127.0.0.1 -U visits -c 'select 1'",
  });
}

function web(host: Host, run: Run) {
  const { repo, ref, port } = run.config;
  const [db] = run.hosts('database');
  if (!db) throw new Error('no host has the tag database');
  const restart = host.handler('restart visits', () => host.service('visits', { state: 'restarted' }));
  host.package(['git', 'python3', 'postgresql-client']);
  host.user('visits', { system: true, shell: '/usr/sbin/nologin' });
  host.git('/srv/visits', { url: repo, ref, notify: restart });
  host.systemdService('visits', {
    command: ['python3', 'server.py'],
    user: 'visits',
    workdir: '/srv/visits',
    env: { PORT: port, PGHOST: db.address, PGUSER: 'visits', PGPASSWORD: run.secret('DB_PASSWORD') },
  });
  host.assert.port(port, { within: '30s' });
}

function balancer(host: Host, run: Run) {
  const reload = host.handler('reload nginx', () => host.service('nginx', { state: 'reloaded' }));
  host.package('nginx');
  host.template('/etc/nginx/conf.d/visits.conf', {
    src: 'visits.conf.j2',
    vars: { backends: run.hosts('web').map(({ address }) => address) },
    notify: reload,
  });
  host.file('/etc/nginx/sites-enabled/default', { state: 'absent', notify: reload });
  host.service('nginx', { state: 'started', enabled: true });
}
