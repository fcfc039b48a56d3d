import { connectLocally } from './local.js';
import { withRetries } from './retry.js';
import type { SshConnector } from './ssh/connector.js';
import type { Connector, ConnectorOptions } from './types.js';

/** Each transport is loaded when the first host needs it. */
export function createConnector(options: ConnectorOptions): Connector {
  let loading: Promise<SshConnector> | undefined;
  let loaded: SshConnector | undefined;
  const ssh = (): Promise<SshConnector> =>
    (loading ??= import('./ssh/connector.js').then(({ SshConnector }) => (loaded = new SshConnector(options))));

  return {
    async prepare(hosts) {
      const remote = hosts.filter((host) => host.transport === 'ssh');
      if (remote.length > 0) await (await ssh()).prepare(remote);
    },
    destination: async (host) => (await ssh()).destination(host),
    connect: (host, request) =>
      withRetries(request, async () => {
        if (host.transport === 'local') return connectLocally();
        if (host.transport === 'ssh') return (await ssh()).connect(host, request);
        const { connectToContainer } = await import('./docker/connection.js');
        return connectToContainer(host, options.connectTimeoutMs);
      }),
    close: () => loaded?.close(),
  };
}
