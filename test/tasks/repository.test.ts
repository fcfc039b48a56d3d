import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { Header } from 'tar';
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { FleetError } from '../../src/support/errors.js';
import { checksumOf, pack, unpack } from '../../src/tasks/repository/archive.js';
import { formatIndex, inOrder, parseIndex } from '../../src/tasks/repository/catalog.js';
import { install, listInstalled, loadNamed } from '../../src/tasks/repository/install.js';
import { requireRepository as at, publicAddress } from '../../src/tasks/repository/location.js';
import { initRepository, publish } from '../../src/tasks/repository/publish.js';
import { readIndex } from '../../src/tasks/repository/read.js';
import { local, playOk } from '../support/play.js';
import { folder, serve } from './support.js';

beforeEach(() => void vi.stubEnv('FLEET_HOME', folder()));
afterEach(() => void vi.unstubAllEnvs());

const HELLO = { name: 'hello', version: '1.0.0' };
const ARCHIVE = 'archives/hello/1.0.0.tar.gz';
const hello = (version, script = `echo ${version}`) =>
  folder({ 'task.json': JSON.stringify({ ...HELLO, version }), 'task.sh': script });

async function repoWith(...tasks) {
  const dir = folder();
  await initRepository(at(dir));
  for (const task of tasks) await publish(task, at(dir));
  return dir;
}

describe('publishing', () => {
  test('never overwrites a version, even one whose archive is gone', async () => {
    const dir = await repoWith(hello('1.0.0'));
    const before = readFileSync(join(dir, ARCHIVE));
    await expect(publish(hello('1.0.0', 'other'), at(dir))).rejects.toThrow('hello@1.0.0 is published already');
    expect([await initRepository(at(dir)), readFileSync(join(dir, ARCHIVE))]).toEqual([false, before]);
    rmSync(join(dir, ARCHIVE));
    await expect(publish(hello('1.0.0', 'other'), at(dir))).rejects.toThrow('published already');
  });

  test('of many at once, each version has one winner and none is lost', async () => {
    const dir = await repoWith();
    const tries = Array.from({ length: 16 }, (_, i) => publish(hello(`1.0.${i % 8}`, `echo ${i}`), at(dir)));
    const won = (await Promise.allSettled(tries)).flatMap(({ value }) => value ?? []);
    expect(won).toHaveLength(8);
    expect(await readIndex(at(dir))).toEqual(won.sort(inOrder));
  });

  test('completes one that was cut off before it reached the index', async () => {
    const dir = await repoWith(hello('1.0.0'));
    writeFileSync(join(dir, 'index.json'), formatIndex([]));
    await publish(hello('2.0.0'), at(dir));
    expect((await readIndex(at(dir))).map(({ version }) => version)).toEqual(['1.0.0', '2.0.0']);
  });

  test('says what is missing', async () => {
    const [repo, task] = [at(await repoWith()), hello('1.0.0')];
    await expect(publish(folder({ 'task.sh': '' }), repo)).rejects.toThrow('has no task.json');
    await expect(publish(hello('../1'), repo)).rejects.toThrow('version must be');
    await expect(publish(task, at(folder()))).rejects.toThrow('fleet task repo-init');
    await expect(publish(task, at(join(task, 'repo')))).rejects.toThrow('holds the repository');
    await expect(publish(task, at((await serve(repo.address)).url))).rejects.toThrow('not over HTTP');
  });
});

describe('installing', () => {
  test('many builds share one download, and a later run needs no server', async () => {
    const server = await serve(await repoWith(hello('1.0.0'), hello('1.1.0')));
    const main = async (host) => expect((await host.task('hello@1.0.0')).stdout).toBe('1.0.0\n');
    await playOk([local(), local(), local(), local()], main, { repo: server.url });
    expect(server.requests).toEqual(['/index.json', `/${ARCHIVE}`]);
    await server.stop();
    await playOk(local(), main, { repo: server.url });
    await playOk(local(), main);
  });

  test('a step with retries asks the repository again', async () => {
    const server = await serve(await repoWith(hello('1.0.0')), (_, response) => {
      return server.requests.length === 1 && response.writeHead(503).end();
    });
    vi.stubEnv('FLEET_TASK_REPO', server.url);
    const { value, log } = await playOk(local(), (host) => host.task('hello', {}, { retries: 1 }));
    expect([value.stdout, log]).toEqual(['1.0.0\n', expect.stringContaining('the server answered 503')]);
  });

  test('a bare name is the newest release, until then the newest installed', async () => {
    const dir = await repoWith(hello('1.9.0'), hello('1.10.0'), hello('2.0.0-rc.1'));
    const version = async () => (await loadNamed({ name: 'hello' }, at(dir))).manifest.version;
    expect(await version()).toBe('1.10.0');
    await publish(hello('2.0.0'), at(dir));
    expect(await version()).toBe('1.10.0');
    await install({ name: 'hello' }, at(dir));
    expect(await version()).toBe('2.0.0');
    await expect(install({ ...HELLO, version: '3.0.0' }, at(dir))).rejects.toThrow('It has 2.0.0, 2.0.0-rc.1, 1.10.0');
    await expect(install({ name: 'helo' }, at(dir))).rejects.toThrow('Did you mean "hello"?');
  });

  test('two repositories with one name are never confused', async () => {
    for (const script of ['echo a', 'echo b']) {
      const { files } = await loadNamed(HELLO, at(await repoWith(hello('1.0.0', script))));
      expect(files.at(-1).bytes.toString()).toBe(script);
    }
    await expect(loadNamed(HELLO, undefined)).rejects.toThrow('more than one repository');
  });

  test('a changed archive is refused, and so is a changed index', async () => {
    const [dir, other] = [await repoWith(hello('1.0.0')), await repoWith(hello('1.0.0', 'other'))];
    const original = readFileSync(join(dir, ARCHIVE));
    writeFileSync(join(dir, ARCHIVE), readFileSync(join(other, ARCHIVE)));
    await expect(install(HELLO, at((await serve(dir)).url))).rejects.toThrow('does not have the checksum');
    expect(await listInstalled()).toEqual([]);
    writeFileSync(join(dir, ARCHIVE), original);
    await install(HELLO, at(dir));
    writeFileSync(join(dir, 'index.json'), readFileSync(join(other, 'index.json')));
    await expect(install(HELLO, at(dir))).rejects.toThrow('has been changed since it was installed');
  });

  test('a damaged copy is never run, and is fetched again', async () => {
    const repo = at(await repoWith(hello('1.0.0')));
    await install(HELLO, repo);
    const root = join(process.env.FLEET_HOME, 'tasks');
    writeFileSync(join(root, readdirSync(root)[0], 'hello@1.0.0.tar.gz'), '');
    await expect(loadNamed(HELLO, undefined)).rejects.toThrow('is damaged');
    expect((await loadNamed(HELLO, repo)).manifest).toMatchObject(HELLO);
  });

  test('a login is sent, and never shown or kept', async () => {
    const { url } = await serve(await repoWith(hello('1.0.0')), ({ headers }, response) => {
      return headers.authorization !== `Basic ${btoa('me:p@ss')}` && response.writeHead(401).end();
    });
    const as = (login) => url.replace('//', `//${login}@`);
    await expect(install(HELLO, at(as('me:wrong')))).rejects.toThrow(`${url}/index.json: the server answered 401`);
    expect((await install(HELLO, at(as('me:p%40ss')))).release.repo).toBe(url);
    expect(() => publicAddress(as('me:p'))).toThrow('Put it in FLEET_TASK_REPO');
  });

  test('a server that is down, or serves something else, is named', async () => {
    const server = await serve(folder({ 'page/index.json': '<html>', 'big/index.json': Buffer.alloc(17 * 2 ** 20) }));
    await expect(readIndex(at(server.url))).rejects.toThrow('the server answered 404');
    await expect(readIndex(at(`${server.url}/page/`))).rejects.toThrow('is not the index of a task repository');
    await expect(readIndex(at(`${server.url}/big`))).rejects.toThrow('larger than the limit of 16 MiB');
    await server.stop();
    await expect(readIndex(at(server.url))).rejects.toThrow(`${server.url}/index.json: cannot be fetched`);
  });
});

describe('archives', () => {
  function archiveOf(entries) {
    const blocks = entries.map((entry) => {
      const block = Buffer.alloc(512);
      new Header({ type: 'File', size: 0, mode: 0o644, ...entry }).encode(block);
      return block;
    });
    return gzipSync(Buffer.concat([...blocks, Buffer.alloc(1024)]));
  }

  test('one that reaches outside its folder is not installed, though its checksum is right', async () => {
    const outside = join(folder(), 'planted');
    for (const [entries, why] of [
      [[{ path: outside }], 'lies outside'],
      [[{ path: 'a/../../planted' }], 'lies outside'],
      [[{ path: 'a', type: 'SymbolicLink', linkpath: '..' }, { path: 'a/planted' }], 'is not a plain file'],
      [[{ path: 'a', type: 'Link', linkpath: outside }], 'is not a plain file'],
      [[{ path: 'a', type: 'FIFO' }], 'is not a plain file'],
      [[{ path: 'a' }, { path: 'a/b' }], 'is there twice'],
    ]) {
      const archive = archiveOf([{ path: 'task.sh' }, ...entries]);
      const index = formatIndex([{ ...HELLO, description: '', sha256: checksumOf(archive) }]);
      await expect(install(HELLO, at(folder({ 'index.json': index, [ARCHIVE]: archive })))).rejects.toThrow(why);
    }
    expect([existsSync(outside), readdirSync(process.env.FLEET_HOME)]).toEqual([false, []]);
  });

  test('one that is too large, cut short or no archive is refused', async () => {
    const many = Array.from({ length: 5001 }, (_, i) => ({ path: `${i}` }));
    const bomb = Buffer.concat(Array(100).fill(gzipSync(Buffer.alloc(2 ** 20))));
    for (const archive of [archiveOf(many), bomb]) await expect(unpack(archive, 'a')).rejects.toThrow('over the limit');
    const short = archiveOf([{ path: 'a', size: 5000 }]);
    for (const archive of [short, gzipSync(bomb), gzipSync('text'), gzipSync(''), Buffer.from('text')]) {
      await expect(unpack(archive, 'a')).rejects.toThrow('is not a sound .tar.gz');
    }
  });

  test('any files come back as they were packed', () => {
    const path = fc.string({ unit: 'grapheme', minLength: 1, maxLength: 120, size: 'max' });
    const file = fc.record({
      path: path.filter((name) => !/[/\0]|^\.\.?$/.test(name)),
      bytes: fc.uint8Array({ maxLength: 1100, size: 'max' }).map((bytes) => Buffer.from(bytes)),
      executable: fc.boolean(),
    });
    const files = fc.uniqueArray(file, { selector: (one) => one.path, minLength: 1, maxLength: 4 });
    const property = fc.asyncProperty(files, async (given) => {
      expect(await unpack(await pack(given), 'a')).toEqual(given.map((one) => ({ ...one })));
    });
    return fc.assert(property, { numRuns: 50 });
  });

  test('an index with a name that is a path, or any other stray value, is refused', () => {
    const key = fc.constantFrom('name', 'version', 'sha256');
    const stray = fc.oneof(
      fc.jsonValue().filter((value) => typeof value !== 'string'),
      fc.string().map((text) => `${text}/..`),
    );
    fc.assert(
      fc.property(key, stray, (name, value) => {
        const index = formatIndex([{ ...HELLO, description: '', sha256: '0'.repeat(64), [name]: value }]);
        expect(() => parseIndex(index, 'index.json')).toThrow(FleetError);
      }),
    );
  });
});

test('versions are in the order of Semantic Versioning', () => {
  const versions = ['1.0.0-2', '1.0.0-a', '1.0.0-a.9', '1.0.0-a.10', '1.0.0-a.b', '1.0.0', '1.9.0', '1.10.0', '10.0.0'];
  const releases = versions.map((version) => ({ name: 'a', version }));
  expect(releases.toReversed().sort(inOrder)).toEqual(releases);
});
