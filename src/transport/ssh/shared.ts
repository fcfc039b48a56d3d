import type { Gate } from '../../support/waiting.js';
import type { ConnectRequest } from '../types.js';
import type { Link } from './channel-pipe.js';
import type { HostKeys } from './host-keys.js';
import type { KeyFile } from './key-file.js';
import type { Keyring } from './keyring.js';
import type { Target } from './target.js';

/** What the two SSH transports have in common during a run. */
export interface Shared {
  keyring: Keyring;
  hostKeys: HostKeys;
  /** Limits the logins under way, by endpoint. */
  handshakes: Gate;
  /** Aborted when the connector closes. */
  closing: AbortSignal;
}

export type Attempt = Omit<ConnectRequest, 'patienceMs'>;

export interface SshTransport {
  /** Asks for the key's passphrase now. Rejects with the reason if the key cannot be used. */
  unlock(file: KeyFile): Promise<void>;
  logIn(target: Target, attempt: Attempt): Promise<Link>;
  close(): void;
}
