// A URL's TLS settings mean what they mean to the database's own client. The drivers differ from that, or ignore them.
import { readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { isAbsolute } from 'node:path';
import type { SslOptions } from 'mysql2';
import { FleetError, messageOf } from '../../support/errors.js';

const place = 'FLEET_DATABASE_URL';
const MYSQL_MODES = ['DISABLED', 'PREFERRED', 'REQUIRED', 'VERIFY_CA', 'VERIFY_IDENTITY'];
const MYSQL_FILES = ['ssl-ca', 'ssl-cert', 'ssl-key'];
const POSTGRES_MODES = ['disable', 'prefer', 'require', 'verify-ca', 'verify-full'];
const POSTGRES_FILES = ['sslrootcert', 'sslcert', 'sslkey'];

/** The URL for node-postgres. */
export function postgresTls(url: string): string {
  const query = tlsQuery(url, ['sslmode', ...POSTGRES_FILES, 'sslnegotiation']);
  for (const key of POSTGRES_FILES) fileIn(query, key);
  const mode = query.get('sslmode');
  if (mode === null) return url;
  checkMode('sslmode', mode, POSTGRES_MODES);
  return `${url}&uselibpqcompat=true`;
}

export interface MysqlTls {
  /** Without the keys that mysql2 does not know. */
  uri: string;
  ssl?: SslOptions;
  /** A server without TLS is used all the same. */
  optional: boolean;
}

export function mysqlTls(url: string): MysqlTls {
  const keys = ['ssl-mode', ...MYSQL_FILES];
  const query = tlsQuery(url, keys);
  const [ca, cert, key] = MYSQL_FILES.map((name) => fileIn(query, name));
  const usual = ca ? 'VERIFY_CA' : query.has('socketPath') ? 'DISABLED' : 'PREFERRED';
  const mode = query.get('ssl-mode')?.toUpperCase() ?? usual;
  checkMode('ssl-mode', mode, MYSQL_MODES);
  const uri = new URL(url.replace('@/', '@localhost/'));
  for (const name of keys) uri.searchParams.delete(name);
  const verifyIdentity = mode === 'VERIFY_IDENTITY';
  // mysql2 would check the certificate against "localhost".
  if (verifyIdentity && isIP(uri.hostname.replace(/^\[|\]$/g, ''))) {
    throw new FleetError('ssl-mode=VERIFY_IDENTITY cannot check an IP address', {
      place,
      remedy: 'Give the name that is in its certificate, or use VERIFY_CA.',
    });
  }
  if (mode === 'VERIFY_CA' && !ca) {
    throw new FleetError('ssl-mode=VERIFY_CA names no authority', {
      place,
      remedy: 'Add ssl-ca=FILE, or use VERIFY_IDENTITY for a certificate from a public one.',
    });
  }
  const ssl = { ca, cert, key, verifyIdentity, rejectUnauthorized: mode.startsWith('VERIFY') };
  return { uri: uri.href, ssl: mode === 'DISABLED' ? undefined : ssl, optional: mode === 'PREFERRED' };
}

/** A key in another client's spelling would leave the link open to all, unnoticed. */
function tlsQuery(url: string, known: string[]): URLSearchParams {
  const query = new URLSearchParams(/\?(.*)/.exec(url)?.[1]);
  const stray = [...query.keys()].find((key) => /ssl|tls/i.test(key) && !known.includes(key));
  if (stray === undefined) return query;
  throw new FleetError(`"${stray}" is not a TLS setting of this database`, {
    place,
    remedy: `Use ${known.join(', ')}.`,
  });
}

function checkMode(key: string, mode: string, modes: string[]): void {
  if (modes.includes(mode)) return;
  throw new FleetError(`${key} cannot be "${mode}"`, { place, remedy: `Use one of ${modes.join(', ')}.` });
}

function fileIn(query: URLSearchParams, key: string): string | undefined {
  const path = query.get(key);
  if (path === null) return undefined;
  const remedy = "Give the file's absolute path: fleet's processes run in several folders.";
  if (!isAbsolute(path)) throw new FleetError(`${key} is not an absolute path`, { place, remedy });
  try {
    return readFileSync(path, 'utf8');
  } catch (error) {
    throw new FleetError(`${key} cannot be read: ${messageOf(error)}`, { place, remedy: 'Check the path.' });
  }
}
