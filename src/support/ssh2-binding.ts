import { existsSync, readFileSync } from 'node:fs';
import Module, { createRequire } from 'node:module';
import { dirname, join } from 'node:path';

const BINDING = 'protocol/crypto/build/Release/sshcrypto.node';

/**
 * Compiled for Node 24.19 or later, ssh2's optional native ciphers abort the process when one is garbage-collected.
 * Called before ssh2 is loaded, this hides such a build from it, and it uses Node's own ciphers.
 */
export function hideFaultySshBinding(): void {
  if (Number.parseInt(process.versions.node, 10) < 24) return;
  const require = createRequire(import.meta.url);
  const file = join(dirname(require.resolve('ssh2')), BINDING);
  if (require.cache[file] || !existsSync(file) || !readFileSync(file).includes('RemoveEnvironmentCleanupHook')) return;
  require.cache[file] = Object.assign(new Module(file), { exports: undefined, loaded: true });
}
