import { createHash } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { parseProgramJson } from '../support/data-file.js';
import { FleetError } from '../support/errors.js';
import { readTextFile } from '../support/text-file.js';

export interface Endpoint {
  url: string;
  /** The setting that chose it. */
  place: string;
  /** Whether a setting asks for TLS. */
  secure?: boolean;
  tls?: { ca?: Buffer; cert?: Buffer; key?: Buffer; rejectUnauthorized: boolean };
}

/** In the order of the `docker` command: DOCKER_HOST, DOCKER_CONTEXT, the current context, the default socket. */
export async function findEndpoint(env: NodeJS.ProcessEnv): Promise<Endpoint> {
  const folder = env.DOCKER_CONFIG || join(homedir(), '.docker');
  if (env.DOCKER_HOST) {
    const verifies = Boolean(env.DOCKER_TLS_VERIFY);
    const secure = verifies || Boolean(env.DOCKER_TLS);
    const tls = secure || env.DOCKER_CERT_PATH ? tlsIn(env.DOCKER_CERT_PATH || folder, verifies || !secure) : undefined;
    return { url: env.DOCKER_HOST, place: 'DOCKER_HOST', secure, tls };
  }
  const name =
    env.DOCKER_CONTEXT || (await read<{ currentContext?: string }>(join(folder, 'config.json')))?.currentContext;
  if (!name || name === 'default') {
    const desktop = join(homedir(), '.docker/run/docker.sock');
    const socket = !existsSync('/var/run/docker.sock') && existsSync(desktop) ? desktop : '/var/run/docker.sock';
    return { url: `unix://${socket}`, place: socket };
  }
  const place = `Docker context "${name}"`;
  const id = createHash('sha256').update(String(name)).digest('hex');
  const meta = await read<{ Endpoints?: { docker?: { Host?: string; SkipTLSVerify?: boolean } } }>(
    join(folder, 'contexts/meta', id, 'meta.json'),
  );
  const url = meta?.Endpoints?.docker?.Host;
  if (typeof url !== 'string') throw new FleetError('does not exist', { place, remedy: 'See `docker context ls`.' });
  const certificates = join(folder, 'contexts/tls', id, 'docker');
  const skips = meta?.Endpoints?.docker?.SkipTLSVerify === true;
  return { url, place, secure: skips || existsSync(certificates), tls: tlsIn(certificates, !skips) };
}

async function read<Shape>(file: string): Promise<Shape | undefined> {
  const text = existsSync(file) ? await readTextFile(file) : '';
  return text.trim() === '' ? undefined : (parseProgramJson(text, file) as Shape);
}

function tlsIn(folder: string, rejectUnauthorized: boolean): Endpoint['tls'] {
  const pem = (name: string): Buffer | undefined => {
    const file = join(folder, `${name}.pem`);
    return existsSync(file) ? readFileSync(file) : undefined;
  };
  return { ca: pem('ca'), cert: pem('cert'), key: pem('key'), rejectUnauthorized };
}
