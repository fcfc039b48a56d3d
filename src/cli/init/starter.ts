// The files of `fleet init`. They must change nothing, whichever hosts they are run on.

const hosts = `import type { HostRecord } from 'fleet';

// The inventory. "localhost" is this machine, without SSH. \`fleet hosts\` lists what is here.
export default [
  { host: 'localhost', tags: 'local,greeting=hello' },
  // { host: 'deploy@web1.example.com', name: 'web1', tags: 'web,prod', sudo: true },
  // { host: 'docker:app', tags: 'web,staging' },
] satisfies HostRecord[];
`;

const fleetfile = `import type { Host } from 'fleet';

// The scenario: it is called once for each selected host. Steps run in order; await one only to read its result.
export default async function (host: Host) {
  const { os, cpus } = await host.facts();
  host.exec(['echo', \`\${host.tags.greeting ?? 'hello'} from \${host.name}\`], { readOnly: true });
  host.stash.system = \`\${os}, \${cpus} CPUs\`;

  // Those steps change nothing. These would, on the hosts tagged "web"; --dry-run shows how.
  // if (host.tags.web) {
  //   host.package('nginx');
  //   host.file('/var/www/html/index.html', { content: \`This is \${host.name}.\\n\` });
  //   host.service('nginx', { state: 'started', enabled: true });
  // }
}
`;

const watch = `import type { RunReport } from 'fleet';

// The watch script: with --watch watch.ts, it is called once, when every host has ended.
export default function (run: RunReport) {
  for (const { name, status, changed, error, stash } of run.builds) {
    console.log(\`\${name}: \${status}, \${changed} changed\`, error ?? stash);
  }
}
`;

export const STARTER = { 'hosts.ts': hosts, 'fleetfile.ts': fleetfile, 'watch.ts': watch };
