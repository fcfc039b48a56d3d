import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { BuildLog, LineWriter } from '../../src/scenario/log.js';
import { Finder } from '../../src/support/finder.js';
import { Secrets } from '../../src/support/secrets.js';
import { local, play, playOk } from '../support/play.js';
import { project } from '../support/project.js';

const SECRET = 's3cr\'et "pä$$';

function secretsOf(values) {
  const secrets = new Secrets();
  for (const [name, value] of Object.entries(values)) secrets.add(name, value);
  return secrets;
}

test('a stream is masked as a whole text would be, wherever its chunks are cut', () => {
  const secrets = secretsOf({ a: 'hünter2', b: 'ter2nd', key: 'BEGIN\nxy\nEND KEY' });
  const text = fc.string({ unit: fc.constantFrom('hünter2', 'hün', 'nd', 'BEGIN\nxy\nEND KEY', 'xy', '\n', '.') });
  fc.assert(
    fc.property(text, fc.integer({ min: 1, max: 12 }), (whole, size) => {
      const lines = [];
      const writer = new LineWriter(new BuildLog((event) => lines.push(event.text), secrets), 'stdout');
      const bytes = Buffer.from(whole);
      for (let at = 0; at < bytes.length; at += size) writer.write(bytes.subarray(at, at + size));
      writer.end();
      expect(lines.join('\n')).toBe(secrets.mask(whole).replace(/\n$/, ''));
      expect(lines.join('\n')).not.toMatch(/ter2|BEGIN|KEY/);
    }),
  );
});

test('the finder agrees with a plain search, for texts that are added before and after it is used', () => {
  const text = (maxLength) => fc.string({ unit: fc.constantFrom('a', 'b', 'aaaa'), minLength: 1, maxLength });
  const many = Array.from({ length: 150 }, (_, i) => `aaaaaaaa${i}`);
  fc.assert(
    fc.property(fc.array(text(6)), text(12), fc.nat(), fc.boolean(), (few, whole, place, withMany) => {
      const wanted = withMany ? [...few, ...many] : few;
      const finder = new Finder();
      for (const [i, one] of wanted.entries()) {
        finder.add(one);
        if (i === 1) finder.in(whole);
      }
      const places = [...whole].map((_, at) => at);
      const longestAt = (at) =>
        wanted
          .filter((one) => whole.startsWith(one, at))
          .sort()
          .at(-1);
      expect(finder.in(whole)).toEqual(places.map((at) => [at, longestAt(at)]).filter(([, found]) => found));
      const splits = (cut) => (at) =>
        at < cut && wanted.some((one) => at + one.length > cut && one.startsWith(whole.slice(at, at + one.length)));
      let gap = place % (whole.length + 1);
      const found = finder.lastGap(whole, gap);
      while (places.some(splits(gap))) gap--;
      expect(found).toBe(gap);
    }),
    { numRuns: 500 },
  );
});

test('what is concealed holds no secret, and is revealed as it was', () => {
  const secrets = secretsOf({ token: SECRET });
  const text = fc.string({
    unit: fc.constantFrom(SECRET, encodeURIComponent(SECRET), '\uf8f0', '\uf8f1', 'plain:token', 'x'),
  });
  fc.assert(
    fc.property(fc.dictionary(text, fc.array(text), { noNullPrototype: true }), (value) => {
      expect(JSON.stringify(secrets.conceal(value))).not.toContain('s3cr');
      expect(secrets.reveal(secrets.conceal(value))).toEqual(value);
    }),
  );
});

test('a secret is in no event, report or byte of the store, though the host gets it', async () => {
  const { path, read } = project();
  const result = await play(
    local({ tags: { url: `db://${SECRET}` } }),
    async (host, run) => {
      const secret = run.secret('token');
      host.log('it is', secret, { secret });
      host.stash.copy = secret;
      host.file(path('file'), { content: secret, name: `write ${secret}` });
      await host.exec('printf s3c; sleep 0.7; printf %s "${TOKEN#s3c}"; printf %s "$TOKEN" | base64', {
        env: { TOKEN: secret },
      });
      host.exec(['sh', '-c', 'echo "$0" >&2; exit 1', secret]);
    },
    { secrets: { token: SECRET } },
  );
  expect([result.build.status, read('file'), result.build.stash]).toEqual(['failed', SECRET, { copy: '***' }]);
  expect(result.log).toContain('it is ***');
  const home = process.env.FLEET_HOME;
  const stored = readdirSync(home).filter((name) => name.startsWith('fleet.db'));
  for (const text of [JSON.stringify(result), ...stored.map((name) => readFileSync(join(home, name), 'latin1'))]) {
    expect(text).not.toMatch(/s3cr|czNjc/);
  }
});

test("a command's text, environment and input are in no process's arguments", async () => {
  const { value } = await playOk(local(), (host) =>
    host.exec(': in-the-text; cat /proc/[0-9]*/cmdline 2>/dev/null; true', {
      env: { A: 'in-the-env' },
      stdin: 'in-the-input',
      shell: 'bash',
    }),
  );
  expect(value.stdout).toContain('bash');
  expect(value.stdout).not.toMatch(/in-the-(text|env|input)/);
});

test('a dry run hides the old value that a secret replaces', async () => {
  const { path } = project({ env: 'USER=app\nPASSWORD=the-old-one\n' });
  const { log } = await playOk(
    local(),
    (host, run) => host.file(path('env'), { content: `USER=app\nPASSWORD=${run.secret('token')}\n` }),
    {
      secrets: { token: SECRET },
      dryRun: true,
    },
  );
  expect(log).toContain('+PASSWORD=***');
  expect(log).not.toContain('the-old-one');
});

test('run.secret falls back to the environment, and names a secret that is missing', async () => {
  process.env.FLEET_TEST_TOKEN = 'from-the-env';
  const { log, build } = await play(
    local(),
    (host, run) => [host.log(run.secret('FLEET_TEST_TOKEN')), run.secret('tokn')],
    {
      secrets: { token: SECRET },
    },
  );
  expect(log).toMatch(/^\s*\*\*\*$/m);
  expect(build.error).toContain('no secret is named "tokn"\nDid you mean "token"?');
});

test('a secret is masked in each form that a template or console.log gives it', async () => {
  const filters = ['to_json', 'tojson', 'to_yaml', 'urlencode', 'escape', 'quote', 'b64encode'];
  const basicAuth = ['u:', 'us:', 'use:'].map((user) => `{{ ("${user}" ~ s ~ "more") | b64encode }}`);
  const content = [
    ...filters.map((name) => `{{ s | ${name} }}`),
    '{{ [s] }}',
    '{{ {"k": s} | urlencode }}',
    ...basicAuth,
  ];
  const { path } = project();
  for (const s of ["ZZ: it's (a)/ä! <QQ", 'ZZ\\"QQ-long', `ZZ'"\\ QQ`, `ZZ${' word'.repeat(30)} QQ`]) {
    const scenario = (host) => {
      host.log({ s });
      host.template(path('file'), { content: `${content.join('\n')}\n`, vars: { s } });
    };
    const { log } = await playOk(local(), scenario, { secrets: { s }, dryRun: true });
    const added = log.split('\n').filter((line) => /\+(?!\+)|\{ s:/.test(line) && !/@@|\+\+\+/.test(line));
    expect(added.length).toBeGreaterThan(content.length);
    expect(added.filter((line) => /ZZ|QQ/.test(line) || !/\*\*\*|\+$/.test(line))).toEqual([]);
  }
});

test('a long secret is masked when it is printed line by line, or wrapped by base64', async () => {
  const key = JSON.stringify({ private_key: `BEGIN\n${'QQ'.repeat(60)}\nEND`, id: 'QQQQ' }, null, 1);
  const scenario = (host) => {
    host.log({ key });
    host.exec('printenv KEY | base64', { env: { KEY: key } });
  };
  const { log } = await playOk(local(), scenario, { secrets: { key } });
  expect(log).toContain('***');
  expect(log).not.toMatch(/QQ|UVFR/);
});

test.each(['', '\n'])('a secret of half a megabyte, joined by %j, is masked and comes back', (joint) => {
  const big = Array.from({ length: 8000 }, (_, i) => createHash('sha256').update(`${i}`).digest('hex')).join(joint);
  const secrets = secretsOf({ big, small: 'hunter2' });
  const text = `a ${big} b hunter2`;
  expect([secrets.mask(text), secrets.reveal(secrets.conceal(text)) === text]).toEqual(['a *** b ***', true]);
});

test('a secret is masked in each part of a URL', () => {
  const s = "ZZ$x@K +'|~{QQ";
  const url = Object.assign(new URL('postgres://app@db'), { password: s, pathname: `/${s}` });
  url.searchParams.set('a', s);
  expect(secretsOf({ s }).mask(`${url} ${new URL(`http://h/?b=${s}`)}`)).not.toMatch(/ZZ|QQ/);
});
