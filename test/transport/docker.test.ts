import { PassThrough } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { demultiplex } from '../../src/transport/docker/frames.js';
import { type DockerLab, hasDockerLab, startDockerLab } from '../lab/docker.js';
import { execute, firstOutput, sshUser } from './support.js';
import { hostAt } from './targets.js';

test('frames are split right however the bytes arrive', async () => {
  const frames = fc.array(fc.tuple(fc.constantFrom(1, 2), fc.uint8Array({ maxLength: 20 })));
  await fc.assert(
    fc.asyncProperty(frames, fc.integer({ min: 1, max: 30 }), async (list, size) => {
      const bytes = Buffer.from(list.flatMap(([stream, data]) => [stream, 0, 0, 0, 0, 0, 0, data.length, ...data]));
      const source = new PassThrough();
      const { stdout, stderr } = demultiplex(source);
      for (let at = 0; at < bytes.length; at += size) source.write(bytes.subarray(at, at + size));
      source.end();
      const sent = (wanted) => Buffer.concat(list.filter(([stream]) => stream === wanted).map(([, data]) => data));
      expect(await Promise.all([buffer(stdout), buffer(stderr)])).toEqual([sent(1), sent(2)]);
    }),
  );
});

describe.runIf(hasDockerLab())('containers', () => {
  let lab: DockerLab;
  beforeAll(async () => {
    lab = await startDockerLab();
  });
  afterAll(() => lab?.stop());
  const container = (name, fields?) => hostAt(name, { transport: 'docker', ...fields });
  function connector() {
    const user = sshUser();
    vi.stubEnv('DOCKER_HOST', lab.dockerHost);
    return user.connector();
  }

  test("a record's user is used, and one that is not there is named", async () => {
    await lab.run('users');
    const connect = (user) => connector().connect(container('users', { user }));
    expect((await execute(await connect('1234'), 'id -u')).stdout).toBe('1234\n');
    await expect((await connect('ghost')).open('true')).rejects.toThrow(/ghost/);
  });

  test('a container without sh says so', async () => {
    await lab.run('bare');
    await lab.sh('bare', 'rm /bin/sh');
    await expect((await connector().connect(container('bare'))).open('true')).rejects.toThrow(/needs a POSIX sh/);
  });

  test('a container that stops ends its pipes as lost, and cannot be connected to', async () => {
    await lab.run('brief');
    const pipe = await (await connector().connect(container('brief'))).open('echo up; cat');
    await firstOutput(pipe);
    await lab.docker('kill', 'brief');
    expect(await pipe.ended).toEqual({ lost: 'the container stopped' });
    expect((await connector().failure(container('brief'), { patienceMs: 1 })).message).toMatch(/not running/);
  });

  test('a name is not taken for the start of an id', async () => {
    const id = await lab.run('other');
    expect((await connector().failure(container(id.slice(0, 2)))).message).toMatch(/no such container/);
    expect(await connector().whoami(container(id.slice(0, 12)))).toBe('root@other');
  });

  test('a missing container and a missing engine each have their remedy', async () => {
    expect(await connector().failure(container('ghost'))).toMatchObject({
      kind: 'setup',
      message: expect.stringMatching(/no such container/),
    });
    const user = sshUser();
    vi.stubEnv('DOCKER_HOST', `unix://${user.path('gone.sock')}`);
    const error = await user.connector().failure(container('any'), { patienceMs: 1 });
    expect(error.message).toMatch(/cannot reach the Docker engine.*\n.*DOCKER_HOST/);
  });
});
