// TLS to a shared database, against servers that take nothing else.
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { rootCertificates } from 'node:tls';
import { afterAll, afterEach, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { openStore } from '../../src/store/store.js';
import { DATABASE_PASSWORD, hasDatabase, startDatabase } from '../lab/databases.js';
import { has } from '../support/needs.js';
import { project } from '../support/project.js';

afterEach(() => vi.unstubAllEnvs());

async function open(url) {
  vi.stubEnv('FLEET_DATABASE_URL', url);
  const store = await openStore();
  onTestFinished(() => store.close());
  return store;
}

const outcomeOf = (url) =>
  open(url).then(
    () => 'opened',
    ({ message }) => (message.includes(DATABASE_PASSWORD) ? 'shows the password' : message),
  );

const UNTRUSTED = /self-signed certificate.*\nGive the host as its certificate names it/;
// The host, the query and the outcome. OWN is the server's authority, and OTHER is not.
const POSTGRES = [
  ['localhost', '', /\nAdd \?sslmode=verify-full/],
  ['localhost', 'sslmode=disable', /\nAdd \?sslmode=verify-full/],
  ['127.0.0.1', 'sslmode=require', /^opened$/],
  ['localhost', 'sslmode=verify-full', UNTRUSTED],
  ['localhost', 'sslmode=verify-full&sslrootcert=OTHER', UNTRUSTED],
  ['localhost', 'sslmode=verify-full&sslrootcert=OWN', /^opened$/],
  ['127.0.0.1', 'sslmode=verify-full&sslrootcert=OWN', /does not match.*\nGive the host/],
  ['127.0.0.1', 'sslmode=verify-ca&sslrootcert=OWN', /^opened$/],
  ['127.0.0.1', 'sslmode=verify-ca&sslrootcert=OTHER', UNTRUSTED],
  ['localhost', 'sslmode=verify-ca', /sslrootcert/],
  ['localhost', 'sslmode=verify', /sslmode cannot be "verify"\nUse one of/],
  ['localhost', 'ssl-mode=REQUIRED', /"ssl-mode" is not a TLS setting.*\nUse sslmode/],
  ['localhost', 'sslrootcert=ca.pem', /sslrootcert is not an absolute path/],
  ['localhost', 'sslrootcert=OWN.gone', /sslrootcert cannot be read/],
];
const MYSQL = [
  ['127.0.0.1', '', /^opened$/],
  ['127.0.0.1', 'ssl-mode=required', /^opened$/],
  ['127.0.0.1', 'ssl-mode=DISABLED', /cannot use the database/],
  ['localhost', 'ssl-mode=VERIFY_IDENTITY', UNTRUSTED],
  ['localhost', 'ssl-mode=VERIFY_IDENTITY&ssl-ca=OWN', /^opened$/],
  ['127.0.0.1', 'ssl-mode=VERIFY_IDENTITY&ssl-ca=OWN', /cannot check an IP address/],
  ['127.1', 'ssl-mode=VERIFY_IDENTITY&ssl-ca=OWN', /does not match.*\nGive the host/],
  ['127.0.0.1', 'ssl-mode=VERIFY_CA&ssl-ca=OWN', /^opened$/],
  ['127.0.0.1', 'ssl-ca=OTHER', UNTRUSTED],
  ['localhost', 'ssl-mode=VERIFY_CA', /names no authority/],
  ['localhost', 'ssl-mode=on', /ssl-mode cannot be "ON"/],
  ['localhost', 'sslmode=verify-full', /"sslmode" is not a TLS setting.*\nUse ssl-mode/],
  ['localhost', 'useSSL=true', /"useSSL" is not a TLS setting/],
];

describe.each(['postgres', 'mariadb', 'mysql'])('%s', (kind) => {
  if (!hasDatabase(kind) || !has('TLS', { openssl: 'openssl' })) return test.skip('needs its server');
  let server;
  let url;
  beforeAll(async () => {
    server = await startDatabase(kind, { tls: true });
    url = await server.create();
  });
  afterAll(() => server?.stop());

  function at(host, query) {
    const other = project({ 'other.pem': rootCertificates[0] }).path('other.pem');
    return `${url.replace('127.0.0.1', host)}?${query.replace('OWN', server.certificate).replace('OTHER', other)}`;
  }

  test.each(kind === 'postgres' ? POSTGRES : MYSQL)('%s?%s gives %s', async (host, query, expected) => {
    expect(await outcomeOf(at(host, query))).toMatch(expected);
  });

  const required = kind === 'postgres' ? 'sslmode=require' : 'ssl-mode=REQUIRED';

  test('a run says nothing about it, and outlasts a restart, in which MySQL forgets who has logged in', async () => {
    const { fleet } = project({}, { FLEET_DATABASE_URL: at('localhost', required) });
    expect(await fleet(['exec', '--hosts', 'localhost', '--', 'true'])).toMatchObject({ code: 0, stderr: '' });
    const { history } = await open(at('localhost', required));
    await server.halt();
    const [runs] = await Promise.all([history.runs(5), server.resume()]);
    expect(runs).toMatchObject([{ status: 'ok' }]);
  });

  test('a link that drops in the handshake is an outage', async () => {
    let drops = 0;
    const relay = createServer((client) => {
      const upstream = connect(server.port, '127.0.0.1');
      const close = () => [client.destroy(), upstream.destroy()];
      // 0x16 0x03 begins a record of the handshake.
      client.on('data', (bytes) => (bytes.includes('\x16\x03') && drops++ < 2 ? close() : upstream.write(bytes)));
      upstream.pipe(client);
      for (const socket of [client, upstream]) socket.on('error', close).on('close', close);
    });
    await once(relay.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void relay.close());
    vi.stubEnv(
      'FLEET_DATABASE_URL',
      at('127.0.0.1', required).replace(`:${server.port}/`, `:${relay.address().port}/`),
    );
    await (await openStore({ answered: true })).close();
    expect(drops).toBeGreaterThan(2);
  });

  // MySQL makes itself a certificate.
  test.skipIf(kind === 'mysql')('a server without TLS is refused where the URL asks for it', async () => {
    const plain = await startDatabase(kind);
    onTestFinished(plain.stop);
    expect(await outcomeOf(`${await plain.create()}?${required}`)).toMatch(/does not support.*\nTurn TLS on/);
  });

  test.runIf(kind === 'postgres')('a worker plays a distributed run', async () => {
    const secure = at('localhost', 'sslmode=verify-full&sslrootcert=OWN');
    const files = { 'fleetfile.ts': "export default (host) => host.exec('echo played');" };
    const { fleet, start } = project(files, { FLEET_DATABASE_URL: secure });
    start(['worker']);
    const { code, stdout, stderr } = await fleet(['run', '--hosts', 'localhost', '--distributed']);
    expect([code, stdout], stderr).toEqual([0, expect.stringContaining('played')]);
  });
});
