// The one place that loads ssh2, and that knows the parts of it that its README does not promise.
import { createRequire } from 'node:module';
import type * as Ssh2 from 'ssh2';
import { hideFaultySshBinding } from '../../../support/ssh2-binding.js';

let loaded: typeof Ssh2 | undefined;

/** `require` is quicker than `import()` for a CommonJS package, and gives `utils` on every Node. */
export function ssh2(): typeof Ssh2 {
  if (!loaded) hideFaultySshBinding();
  loaded ??= createRequire(import.meta.url)('ssh2') as typeof Ssh2;
  return loaded;
}

type Signer = (data: Buffer, done: (signature: Buffer) => void) => void;

/** ssh2's packet layer. Its `authHandler` cannot skip a round trip, and misses a partial success with an agent's key. */
export interface Protocol {
  authNone(user: string): void;
  authPK(user: string, key: Ssh2.ParsedKey, algorithm: string, sign?: Signer): void;
  authPassword(user: string, password: string): void;
  authKeyboard(user: string): void;
  authInfoRes(answers: string[]): void;
  _authsQueue: string[];
  _handlers: {
    SERVICE_ACCEPT(): void;
    EXT_INFO(protocol: Protocol, extensions: { name: string; algs?: string[] }[]): void;
    USERAUTH_FAILURE(protocol: Protocol, methods: string[], partial: boolean): void;
    USERAUTH_PK_OK(): void;
    USERAUTH_PASSWD_CHANGEREQ(): void;
    USERAUTH_INFO_REQUEST(protocol: Protocol, name: string, instructions: string, prompts: { prompt: string }[]): void;
  };
}

export function protocolOf(client: Ssh2.Client): Protocol {
  return (client as unknown as { _protocol: Protocol })._protocol;
}

/** ssh2 counts only replies to its pings as signs of life, and on a slow link those queue behind an upload. */
export function resetKeepalive(client: Ssh2.Client): void {
  (client as unknown as { _resetKA(): void })._resetKA();
}
