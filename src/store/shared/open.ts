import { FleetError } from '../../support/errors.js';
import type { Database, OpenOptions } from '../database.js';
import { sharedDatabase } from './database.js';

/** Connects to `FLEET_DATABASE_URL`, loading only the driver that it needs. No error quotes it: it holds a password. */
export async function openShared(url: string, options: OpenOptions): Promise<Database> {
  const [, scheme] = /^(postgres|postgresql|mysql|mariadb):\/\//.exec(url) ?? [];
  // With a bare / ? or # in it, the start of a password would be taken for the host or the port.
  if (!scheme || !URL.canParse(url.replace('@/', '@localhost/')) || /\/\/[^/?#]*:[^/?#@]*[/?#][^=]*@/.test(url)) {
    throw new FleetError('is not the URL of a PostgreSQL or MySQL database', {
      place: 'FLEET_DATABASE_URL',
      remedy:
        'Write postgres://USER:PASSWORD@HOST/NAME, or mysql://…, with each / ? # and % in the password %-encoded.',
    });
  }
  const { host, pathname } = new URL(url.replace('@/', '@localhost/'));
  const server = scheme.startsWith('postgres')
    ? (await import('./postgres.js')).postgres
    : (await import('./mysql.js')).mysql;
  return sharedDatabase(() => server(url), `${scheme}://${host}${pathname}`, options);
}
