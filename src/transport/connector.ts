import { connectLocally } from './local.js';
import { ConnectError, type Connector, type ConnectorOptions } from './types.js';

export function createConnector(_options: ConnectorOptions): Connector {
  return {
    prepare: async () => {},
    async connect(host) {
      if (host.transport !== 'local') throw new ConnectError('setup', `no ${host.transport} transport`);
      return connectLocally();
    },
    close() {},
  };
}
