import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Context } from '../../src/scenario/context.js';
import { Session } from '../../src/shell/session.js';
import { startRelay } from '../lab/relay.js';
import { onHosts } from './harness.js';
import { localFolder } from './local-folder.js';

const sources = localFolder('mkdir tree; head -c 20000000 /dev/zero >tree/f; head -c 300000 /dev/urandom >small');
const [tree, big, small] = ['tree', 'tree/f', 'small'].map((name) => join(sources, name));
const absent = { state: 'absent' };

onHosts('faults of file steps', (rig) => {
  const errorOf = async (main, options) => (await rig.play(main, options)).build.error;
  const isWhole = async (dir) => expect(await rig.sh('ls -A; cat f', dir)).toBe('f\nold\n');
  const uploads = [
    ['a file', (host, dir) => host.file(`${dir}/f`, { src: big })],
    ['a tree', (host, dir) => host.directory(dir, { src: tree })],
  ];

  test.each(uploads)('the link drops in the upload of %s', async (_, upload) => {
    const dir = await rig.folder('echo old >f');
    const relay = await startRelay(rig.lab, { rttMs: 20 });
    const timer = setInterval(() => relay.bytesUp > 1e6 && relay.cut(), 2);
    const { build } = await rig.play((host) => upload(host, dir), { sshConfig: relay.sshConfig });
    clearInterval(timer);
    await relay.stop();
    expect(build.status).not.toBe('ok');
    expect(relay.bytesUp).toBeGreaterThan(1e6);
    await vi.waitFor(() => isWhole(dir), 10_000);
  });

  test.each(uploads)('the disk is too full for %s', async (_, upload) => {
    const dir = await rig.folder('mount -t tmpfs -o size=64k none "$dir"; echo old >"$dir/f"');
    expect(await errorOf((host) => upload(host, dir))).toMatch(/No space left|Wrote only|short write/);
    await isWhole(dir);
  });

  test('the disk is too full for a line', async () => {
    const dir = await rig.folder('mount -t tmpfs -o size=4k none "$dir"; echo old >"$dir/f"');
    expect(await errorOf((host) => host.line(`${dir}/f`, 'new'))).toMatch(/No space left/);
    await isWhole(dir);
  });

  test('a bind mount on a full disk gets its content back', async () => {
    const disk = await rig.folder('mount -t tmpfs -o size=64k none "$dir"; echo old >"$dir/f"');
    const dir = await rig.folder(`: >f; mount --bind ${disk}/f f`);
    expect(await errorOf((host) => host.file(`${dir}/f`, { src: small }))).toMatch(/No space left/);
    await isWhole(dir);
  });

  test('validate refuses the content', async () => {
    const dir = await rig.folder('echo old >f');
    const validate = 'cat %s >&2; false';
    expect(await errorOf((host) => host.file(`${dir}/f`, { content: 'bad', validate }))).toMatch(
      /validate refused.*bad/s,
    );
    await isWhole(dir);
  });

  test('a dry run asks validate too, and leaves the folder alone', async () => {
    const dir = await rig.folder('echo old >f; echo included >near');
    const before = await rig.snapshot([dir]);
    const validate = 'cd "$(dirname %s)" && grep -qx included "$(cat %s)" && [ "$(stat -c %a %s)" = 440 ]';
    const write = (host, content) => host.file(`${dir}/f`, { content, validate, mode: '0440' });
    const dry = { dryRun: true };
    expect((await rig.playOk((host) => write(host, 'near'), dry)).warnings).toEqual([]);
    expect(await errorOf((host) => write(host, 'far'), dry)).toMatch(/would not be written: validate refused/);
    const { warnings } = await rig.playOk((host) => [host.file(`${dir}/far`), write(host, 'far')], dry);
    expect(warnings.join()).toMatch(/validate refused.*unless the changes before it/s);
    expect(await rig.snapshot([dir])).toBe(before);
    expect(await rig.sh('find /tmp -name ".fleet-*"')).toBe('');
  });

  if (rig.kind === 'debian')
    test('a dry run fails on a sudoers file that visudo refuses', async () => {
      const sudoers = (content) => (host) =>
        host.file('/etc/sudoers.d/new', { content, mode: '0440', validate: 'visudo -cf %s' });
      await rig.playOk(sudoers('ops ALL=(ALL) ALL\n'), { dryRun: true });
      expect(await errorOf(sudoers('ops ALL=(\n'), { dryRun: true })).toMatch(/syntax error/);
    });

  test('a backup is named in the result, and warned of where a program would read it', async () => {
    const dir = await rig.folder('mkdir sites-enabled; echo old | tee f >sites-enabled/g; ln -s ../f sites-enabled/f');
    const write = (name) => rig.playOk((host) => host.line(`${dir}/sites-enabled/${name}`, 'new', { backup: true }));
    const [linked, plain] = [await write('f'), await write('g')];
    expect(await rig.sh(`cat ${linked.value.backup} ${plain.value.backup}`)).toBe('old\nold\n');
    expect(linked.warnings).toEqual([]);
    expect(plain.warnings.join()).toMatch(/the backup goes into .*sites-enabled/);
    expect((await write('g')).value).toEqual({ changed: false });
  });

  test('an owner that does not exist fails, in a dry run too', async () => {
    const dir = await rig.folder('echo old >f');
    for (const dryRun of [true, false]) {
      expect(await errorOf((host) => host.file(`${dir}/f`, { content: 'x', owner: 'ghost' }), { dryRun })).toMatch(
        /ghost/,
      );
    }
    await isWhole(dir);
  });

  test('the temporary file of a killed session is swept up by the next write', async () => {
    const dir = await rig.folder('echo x >.fleet-tmp-4000000-abcdef');
    await rig.playOk((host) => host.file(`${dir}/f`, { content: 'old\n' }));
    await isWhole(dir);
  });

  if (rig.kind === 'debian')
    test('a private file is never open to others, even for a moment', async () => {
      const dir = await rig.folder('echo old >f');
      // Each program that a write runs first records the modes of the files that hold the secret.
      const spies = ['mv', 'chmod', 'chown', 'cp', 'wc', 'sync'].map((name) => `/usr/local/bin/${name}`);
      const spy = `#!/bin/sh\ngrep -rl secret ${dir} | xargs -r stat -c %a >>/tmp/modes\nexec "/bin/\${0##*/}" "$@"`;
      await rig.host.sh(`tee ${spies.join(' ')}; /bin/chmod +x ${spies.join(' ')}`, { input: spy });
      onTestFinished(() => rig.sh(`rm ${spies.join(' ')}`));
      await rig.playOk((host) => {
        host.file(`${dir}/f`, { content: 'secret', mode: '0600' });
        host.file(`${dir}/g`, { content: 'secret'.repeat(9999), mode: '0600', validate: 'wc %s' });
      });
      expect(await rig.sh('sort -u /tmp/modes')).toBe('600\n');
    });

  test.each(['ro', 'noexec', 'size=4k'])('/tmp is mounted %s', async (option) => {
    const dir = await rig.folder(`mount -t tmpfs -o ${option} none /tmp; (echo full >/tmp/x) 2>/dev/null || :`);
    onTestFinished(() => rig.sh('umount -l /tmp'));
    const src = localFolder('echo x >f; tar -czf a.tgz f');
    await rig.playOk((host) => {
      host.file(`${dir}/f`, { src: small, validate: 'test -s %s' });
      host.line(`${dir}/l`, 'x');
      host.directory(`${dir}/t`, { src, prune: true });
      host.unpack(`${dir}/u`, { src: `${src}/a.tgz` });
    });
    expect(await rig.sh('wc -c <f; cat l t/f u/f', dir)).toBe('300000\nx\nx\nx\n');
  });

  test('nothing that resolves to / is removed or pruned', async () => {
    const dir = await rig.folder('ln -s / root; mkdir bound; mount --bind / bound');
    onTestFinished(() => rig.sh('umount bound', dir));
    const paths = [
      '/',
      '//',
      '/.',
      '/etc/..',
      '/etc/../',
      '',
      ' ',
      '.',
      '/proc/self/root',
      `${dir}/root/`,
      `${dir}/root/.`,
      `${dir}/bound`,
      dir,
    ];
    const { value } = await rig.playOk(async (host) => {
      const outcomes = [];
      for (const path of paths) {
        for (const options of [absent, { src: localFolder(), prune: true }]) {
          outcomes.push(await (async () => host.directory(path, options))().catch((error) => error.message));
        }
      }
      return outcomes;
    });
    for (const outcome of value) expect(outcome).toMatch(/refusing to|must be a path|File system loop/);
    await rig.sh('test -L root; test -f bound/etc/passwd', dir);
  });

  test('an edit starts again when something else writes the file meanwhile', async () => {
    const dir = await rig.folder('echo old >f');
    const once = `grep -q other ${dir}/f || echo other >>${dir}/f # %s`;
    await rig.playOk((host) => host.line(`${dir}/f`, 'mine', { validate: once }));
    expect(await rig.sh('ls -A; cat f', dir)).toBe('f\nold\nother\nmine\n');
    const pause = vi.spyOn(Context.prototype, 'pause').mockResolvedValue();
    onTestFinished(() => pause.mockRestore());
    const always = `echo more >>${dir}/f # %s`;
    expect(await errorOf((host) => host.line(`${dir}/f`, 'x', { validate: always }))).toMatch(/keeps changing/);
  });

  test('what is in the way is named, and left alone', async () => {
    const dir = await rig.folder(`mkdir d; mkfifo pipe; echo '# BEGIN fleet' >f; ln -s loop loop; truncate -s 17M big`);
    const cases = [
      [(host) => host.file(`${dir}/d`, { content: '' }), /is a directory/],
      [(host) => host.file(`${dir}/d`, absent), /use host.directory/],
      [(host) => host.file(`${dir}/pipe`, { content: '' }), /not a regular file/],
      [(host) => host.file(`${dir}/no/f`, { content: '' }), /directory .*no does not exist/],
      [(host) => host.file(`${dir}/loop`, { content: '' }), /loop of symbolic links/],
      [(host) => host.directory(`${dir}/f`), /not a directory/],
      [(host) => host.link(`${dir}/f`, 'x'), /force: true/],
      [(host) => host.link(`${dir}/d`, 'x', { force: true }), /not a link/],
      [(host) => host.link(`${dir}/f`, 'x', absent), /not a link/],
      [(host) => host.block(`${dir}/f`, 'x'), /Mend the markers by hand, at line 1/],
      [(host) => host.line(`${dir}/pipe`, 'x'), /not a regular file/],
      [(host) => host.read(`${dir}/big`), /limit of 16 MiB/],
      [(host) => host.read(`${dir}/none`), /does not exist/],
      [(host) => host.pull(`${dir}/f`, sources), /Name the file/],
    ];
    const before = await rig.snapshot([dir]);
    await rig.playOk(async (host) => {
      for (const [step, message] of cases) await expect(step(host)).rejects.toThrow(message);
    });
    expect(await rig.snapshot([dir])).toBe(before);
  });

  test('a dry run on a fresh host reports what would change', async () => {
    const dir = await rig.folder();
    const { build, value } = await rig.playOk(
      (host) => {
        host.exec('make-the-user-and-its-home', { creates: `${dir}/home` });
        host.file(`${dir}/home/f`, { content: 'a\n', owner: 'ghost' });
        host.line(`${dir}/home/f`, 'b');
        host.link(`${dir}/home/l`, 'f');
        host.directory(`${dir}/home/tree`, { src: tree, owner: 'ghost', prune: true });
        host.git(`${dir}/home/app`, { url: `${dir}/repo.git`, user: 'ghost' });
        host.download(`${dir}/home/d`, { url: `http://${rig.host.address}:1/d` });
        host.unpack(`${dir}/home/u`, { src: small });
        host.pull(`${dir}/home/made-later`, join(sources, 'never'));
        return host.read(`${dir}/home/f`);
      },
      { dryRun: true },
    );
    expect(build.steps.map(({ status }) => status)).toEqual([...Array(8).fill('changed'), 'skipped', 'ok']);
    expect(value).toBe('a\nb\n');
    expect(await rig.sh('ls -A', dir)).toBe('');
  });

  test('a diff shows neither a secret nor the one that it replaces', async () => {
    const dir = await rig.folder('echo password=former >f');
    const { log } = await rig.playOk(
      (host, run) => host.line(`${dir}/f`, `password=${run.secret('db')}`, { match: /^password/ }),
      {
        dryRun: true,
        secrets: { db: 'hunter2' },
      },
    );
    expect(log).toContain('+password=***');
    expect(log).not.toMatch(/former|hunter2/);
  });

  test('read gives the text of files, those in /proc too', async () => {
    const dir = await rig.folder(`printf 'é\\r\\n\\0' >f; : >empty`);
    const paths = [`${dir}/f`, `${dir}/empty`, '/proc/sys/kernel/hostname'];
    const { value } = await rig.playOk((host) => Promise.all(paths.map((path) => host.read(path))));
    expect(value).toEqual(['é\r\n\0', '', 'lab1\n']);
  });

  test('pull converges, and writes nothing in a dry run', async () => {
    const dir = await rig.folder('head -c 3000000 /dev/urandom >f; chmod 600 f');
    const home = localFolder();
    const local = join(home, 'new/f');
    const pull = async (options) => (await rig.playOk((host) => host.pull(`${dir}/f`, local), options)).value.changed;
    expect([await pull({ dryRun: true }), readdirSync(home)]).toEqual([true, []]);
    expect(await pull()).toBe(true);
    expect(readFileSync(local).equals(readFileSync(rig.host.path(`${dir}/f`)))).toBe(true);
    const { mode, mtimeMs } = statSync(local);
    expect(mode & 0o777).toBe(0o600);
    expect([await pull(), statSync(local).mtimeMs]).toEqual([false, mtimeMs]);
  });

  test('a pull that is cut leaves the old copy', async () => {
    const dir = await rig.folder('truncate -s 30M f');
    const home = localFolder();
    writeFileSync(join(home, 'f'), 'old');
    const relay = await startRelay(rig.lab, { rttMs: 20 });
    const timer = setInterval(() => readdirSync(home).length > 1 && relay.cut(), 2);
    const { build } = await rig.play((host) => host.pull(`${dir}/f`, join(home, 'f')), { sshConfig: relay.sshConfig });
    clearInterval(timer);
    await relay.stop();
    expect(build.status).not.toBe('ok');
    expect([readdirSync(home), readFileSync(join(home, 'f'), 'utf8')]).toEqual([['f'], 'old']);
  });

  test('steps that have nothing to do share one batch of probes', async () => {
    const dir = await rig.folder();
    const scenario = (host) => {
      for (const n of [1, 2, 3]) {
        host.directory(`${dir}/${n}`, { owner: 'nobody' });
        host.file(`${dir}/${n}/f`, { content: 'x', mode: '0640' });
        host.template(`${dir}/${n}/t`, { content: '{{ n }} {{ arch }}', vars: { n } });
        host.line(`${dir}/env`, `KEY${n}=value`, { match: new RegExp(`^KEY${n}=`) });
        host.link(`${dir}/l${n}`, `${n}`);
      }
    };
    await rig.playOk(scenario);
    const { run } = Session.prototype;
    let [waiting, trips] = [0, 0];
    const spy = vi.spyOn(Session.prototype, 'run').mockImplementation(function (request) {
      if (waiting++ === 0) trips++;
      return run.call(this, request).finally(() => waiting--);
    });
    onTestFinished(() => spy.mockRestore());
    expect((await rig.playOk(scenario)).build.changed).toBe(0);
    expect(trips).toBe(1);
  });
});
