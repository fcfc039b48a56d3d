import { expect, test } from 'vitest';
import { local, playOk } from '../support/play.js';
import { onHosts } from './harness.js';

onHosts('unless', (rig) => {
  async function guarded(unless, options = {}) {
    const dir = await rig.folder();
    const { build, log } = await rig.play((host) => host.exec('touch ran', { cwd: dir, unless }), options);
    return { error: build.error, log, ran: (await rig.sh('ls', dir)) !== '' };
  }

  test.each([
    ['if true; then', /unless has a syntax error/],
    ['test -e "x', /unless has a syntax error/],
    ['[ -e /etc]', /unless has a syntax error/],
    ['false\n)', /unless has a syntax error/],
    ["sh -c 'kill -9 $$'", /unless was ended by a signal/],
  ])('%j fails the step, in a dry run too', async (unless, message) => {
    for (const dryRun of [true, false]) {
      expect(await guarded(unless, { dryRun })).toMatchObject({ error: expect.stringMatching(message), ran: false });
    }
  });

  test.each([
    ['grep -q x /no/such', /exit code 2: grep/],
    ['no-such --version', /exit code 127: .*not found/],
  ])('%j lets the command run, and its complaint is shown', async (unless, note) => {
    expect(await guarded(unless)).toMatchObject({ error: null, ran: true, log: expect.stringMatching(note) });
  });
});

test("a guard may use bash's extended globs", async () => {
  const unless = 'shopt -s extglob\nls /no/such/@(a|b)';
  expect((await playOk(local(), (host) => host.exec('true', { shell: 'bash', unless }))).build.changed).toBe(1);
});
