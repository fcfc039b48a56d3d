// Upgrades the app of examples/three-tier with no request lost: one host at a time, and no further once one fails.
//
//   cd examples/three-tier
//   fleet run ../rolling/fleetfile.ts --config config.yaml --sudo --tags web --set ref=v2 --batch 1 --max-failures 0
//
// A host that has failed stays out of rotation, so go on with `fleet resume` or `fleet retry`.
import type { Host, Run } from 'fleet';

export default function (host: Host, run: Run) {
  const { repo, port } = run.config;
  const server = `${host.address}:${port}`;

  inRotation(run, server, false);
  host.git('/srv/visits', { url: repo, ref: host.tags.ref as string });
  host.service('visits', { state: 'restarted' });
  // If this fails, the steps behind it do not run, so the host stays out of rotation.
  host.assert.http(`http://127.0.0.1:${port}/health`, { contains: 'healthy', within: '10s' });
  inRotation(run, server, true);
}

function inRotation(run: Run, server: string, wanted: boolean) {
  for (const { name } of run.hosts('balancer')) {
    run.on(name, (balancer) => {
      const reload = balancer.handler('reload nginx', () => {
        balancer.service('nginx', { state: 'reloaded' });
        // The old workers finish their requests before they go.
        balancer.exec('sleep 1; while pgrep -f "^nginx: worker process is shutting down"; do sleep 1; done', {
          name: 'wait for open requests',
          readOnly: true,
          timeout: '2m',
        });
      });
      balancer.line('/etc/nginx/conf.d/visits.conf', `  server ${server}${wanted ? '' : ' down'};`, {
        name: `${wanted ? 'put back' : 'drain'} ${server}`,
        match: new RegExp(`^ *server ${server.replaceAll('.', '\\.')}[ ;]`),
        // Never the last server that is up.
        validate: "grep -Eq '^ *server [^ ]+:[0-9]+;' %s",
        notify: reload,
      });
    });
  }
}
