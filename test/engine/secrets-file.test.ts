import { execFileSync } from 'node:child_process';
import { writeFile } from 'node:fs/promises';
import { Encrypter } from 'age-encryption';
import fc from 'fast-check';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { addSecrets } from '../../src/engine/plan.js';
import { parseDotenv } from '../../src/engine/secrets/dotenv.js';
import { loadSecrets } from '../../src/engine/secrets/file.js';
import { Secrets } from '../../src/support/secrets.js';
import { has } from '../support/needs.js';
import { project } from '../support/project.js';

afterEach(() => vi.unstubAllEnvs());

async function load(name, content, ask = undefined) {
  return Object.fromEntries(await loadSecrets(project({ [name]: content }).path(name), ask));
}

const WANTED = { PIN: '0042', 'db.password': 'pä#ss "x"' };
const SAMPLES = {
  'secrets.yaml': `PIN: 0042\ndb:\n  password: pä#ss "x"\n`,
  'secrets.json': JSON.stringify({ PIN: '0042', db: { password: 'pä#ss "x"' } }),
  '.env': `# note\nexport PIN=0042 # four digits\n\ndb.password = pä#ss "x"\n`,
  piped: `PIN='0042'\ndb.password="pä#ss \\"x\\""`,
};

test.each(Object.entries(SAMPLES))('%s, as saved in any way', async (name, text) => {
  const windows = `\ufeff${text.replaceAll('\n', '\r\n')}`;
  for (const saved of [text, windows, Buffer.from(windows, 'utf16le')]) expect(await load(name, saved)).toEqual(WANTED);
});

test.each([
  ['.env', 'A=1\nhunter2', /\.env:2: this line is not NAME=value/],
  ['.env', 'A="hunter2', /\.env:1: the quotes of A/],
  ['.env', 'A=hunter2\nA=2', /\.env:2: A is given twice/],
  ['s.yaml', 'A: #hunter2', /"A" has no value/],
  ['s.yaml', 'A: "hunter2', /s\.yaml:1: is not valid YAML/],
  ['.env', Buffer.from('A=hunter2 gr\xf6\xdfer', 'latin1'), /Save it as UTF-8/],
  ['s.yaml', '- hunter2', /names with values/],
  ['s.json', '{"A": hunter2}', /not valid JSON/],
  ['s.json', '{"A": "hunter2",\n"A": "2"}', /s\.json:2: repeats a key/],
  ['s.yaml', 'A: ENC[AES256_GCM,data:hunter2]', /sops -d/],
  ['s.yaml', '$ANSIBLE_VAULT;1.1;AES256\nhunter2', /ansible-vault view/],
  ['s.yaml', `A: ${'hunter2'.repeat(200_000)}`, /limit of 1 MiB/],
])('a bad %s is refused without being quoted (%#)', async (name, text, message) => {
  const error = await load(name, text).catch((thrown) => thrown);
  expect(error.message).toMatch(message);
  expect(error.message).not.toContain('hunter2');
});

test.each(['1.10', '1.5', '1.0', '1e3', '-0', '12345678901234567890', 'true'])('%s is as typed', async (typed) => {
  expect(await load('s.json', `{"A": ${typed}}`)).toEqual({ A: typed });
  expect(await load('s.yaml', `A: ${typed.toUpperCase()}`)).toEqual({ A: typed.toUpperCase() });
});

test('any value comes back from double quotes', () => {
  const written = (value) => `"${value.replace(/["\\]/g, '\\$&').replaceAll('\r', '\\r')}"`;
  const value = fc.string({ unit: fc.constantFrom(...`a #=$'"\\\n\rné`) });
  fc.assert(
    fc.property(value, value, (a, b) => {
      expect([...parseDotenv(`A=${written(a)} # c\nB=${written(b)}`, '.env').values()]).toEqual([a, b]);
    }),
    { seed: 7 },
  );
});

describe.skipIf(!has('age', { age: 'age' }))('encrypted with age', () => {
  const keygen = () => execFileSync('age-keygen', { stdio: 'pipe' }).toString();
  const seal = (key, input, ...flags) => execFileSync('age', ['-r', /age1\w+/.exec(key)[0], ...flags], { input });

  test.each(Object.entries(SAMPLES))('%s, binary or armoured', async (name, text) => {
    const key = keygen();
    vi.stubEnv('FLEET_AGE_KEY_FILE', project({ key: keygen() + key }).path('key'));
    expect(await load(`${name}.age`, seal(key, text))).toEqual(WANTED);
    expect(await load(name, seal(key, text, '--armor').toString().replaceAll('\n', '\r\n'))).toEqual(WANTED);
  });

  test('no key, the wrong key and a damaged file each have their message', async () => {
    const key = keygen();
    const sealed = seal(key, 'A: 1');
    await expect(load('s.age', sealed)).rejects.toThrow(/Set FLEET_AGE_KEY_FILE/);
    vi.stubEnv('FLEET_AGE_KEY_FILE', 'AGE-SECRET-KEY-1ABC');
    await expect(load('s.age', sealed)).rejects.toThrow(/^FLEET_AGE_KEY_FILE: holds a key/);
    vi.stubEnv('FLEET_AGE_KEY_FILE', '');
    vi.stubEnv('FLEET_AGE_KEY', keygen());
    await expect(load('s.age', sealed)).rejects.toThrow(/not encrypted to any of the given keys/);
    vi.stubEnv('FLEET_AGE_KEY', 'nonsense');
    await expect(load('s.age', sealed)).rejects.toThrow(/FLEET_AGE_KEY: holds no age key/);
    vi.stubEnv('FLEET_AGE_KEY', key);
    await expect(load('s.age', sealed.subarray(0, -1))).rejects.toThrow(/damaged age file/);
  });

  test('a passphrase is asked for', async () => {
    const encrypter = new Encrypter();
    encrypter.setScryptWorkFactor(4);
    encrypter.setPassphrase('open');
    const sealed = await encrypter.encrypt('A: b');
    expect(await load('s.age', sealed, async () => 'open')).toEqual({ A: 'b' });
    await expect(load('s.age', sealed, async () => 'shut')).rejects.toThrow(/passphrase is wrong/);
    await expect(load('s.age', sealed)).rejects.toThrow(/FLEET_AGE_PASSPHRASE/);
  });
});

test('a pipe whose writer has failed is not taken for a file without secrets', async () => {
  const pipe = project().path('pipe');
  execFileSync('mkfifo', [pipe]);
  const refused = expect(loadSecrets(pipe)).rejects.toThrow('is an empty pipe');
  await writeFile(pipe, '');
  await refused;
});

test.each([
  ['', 1],
  ['# none yet\n', 1],
  ['PIN=0042\n', 0],
])('a file gets a warning if it holds no secrets: %j', async (text, count) => {
  const warn = vi.fn();
  await addSecrets(new Secrets(), project({ 's.env': text }).path('s.env'), { warn });
  expect(warn.mock.calls).toEqual(Array(count).fill([expect.stringContaining('s.env: holds no secrets')]));
});
