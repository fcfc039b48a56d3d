// A static list. Try: fleet hosts --hosts inventories/static.ts --tags database,prod
import type { HostRecord } from 'fleet';

const frontends = [1, 2, 3].map((n) => ({
  host: `192.0.2.${10 + n}`,
  name: `web${n}`,
  tags: { frontend: true, prod: true, port: 443 },
  user: 'deploy',
  sudo: true,
}));

export default [
  ...frontends,
  { host: 'deploy@192.0.2.21', name: 'db1', tags: 'database,prod,port=5432', queue: 'database' },
  { host: 'deploy@192.0.2.22', name: 'db2', tags: ['database', 'prod', 'replica'], queue: 'database' },
  { host: 'docker:db-staging', tags: 'database,staging' },
] satisfies HostRecord[];
