import { execFileSync } from 'node:child_process';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { commands } from '../../src/cli/commands/index.js';
import { answer } from '../../src/cli/completion/answer.js';
import { settingsOf } from '../../src/cli/settings.js';
import { quoteAll } from '../../src/support/quote.js';
import { has } from '../support/needs.js';
import { BIN, project } from '../support/project.js';

function offered(line) {
  const [kind, ...offers] = answer(commands, line.split(' ')).split('\n');
  return kind === 'files' ? kind : offers.map((offer) => offer.split(' ')[0]).join(' ');
}

test.each([
  ['ru', 'run runs'],
  ['task ', 'run list search install publish repo-init'],
  ['task run --par', '--param --parallel'],
  ['run --ssh', '--ssh-config --ssh'],
  ['run --host', '--hosts --host-keys'],
  ['run --no', '--no-sudo'],
  ['completion --', '--help --version'],
  ['completion ', 'bash zsh'],
  ['import --private ', 'terraform'],
  ['import --output x --format = ts ', 'terraform'],
  ['import terraform ', 'files'],
  ['import terraform --format ', 'yaml json ts'],
  ['run --ssh =', 'ssh2 openssh'],
  ['run --ssh=o', 'openssh'],
  ['run --hosts ', 'files'],
  ['runs -n -', 'files'],
  ['exec -- ls --', 'files'],
  ['nonsense ', ''],
])('after %j come: %s', (line, offers) => {
  expect(offered(line)).toBe(offers);
});

test.each(['host-keys', 'ssh'])('the values offered for --%s are those that it takes', (flag) => {
  const values = offered(`run --${flag} `).split(' ');
  const listed = new RegExp(`${values.map((value) => `\\W${value}`).join('\\W*(or)?')}\\W*$`, 'm');
  expect(() => settingsOf({ [flag]: 'wrong' })).toThrow(listed);
  for (const value of values) expect(Object.values(settingsOf({ [flag]: value }))).toContain(value);
});

test('the shell is the one named, or that of $SHELL', async () => {
  const { fleet } = project();
  expect((await fleet(['completion'], { env: { SHELL: '/bin/zsh' } })).stdout).toMatch(/^#compdef fleet\n/);
  expect(await fleet(['completion', 'fish'])).toMatchObject({ code: 2, stderr: expect.stringContaining('"fish"') });
});

describe.skipIf(!has('Completion in real shells', { zsh: 'zsh', tmux: 'tmux' }))('at a prompt', () => {
  const compinit = 'autoload -U compinit; compinit -u -D';
  const LINES = [
    ['fleet comp', 'fleet completion'],
    ['fleet task repo', 'fleet task repo-init'],
    ['fleet run --dry', 'fleet run --dry-run'],
    ['fleet run --host-keys acc', 'fleet run --host-keys accept-new'],
    ['fleet run --host-keys=st', 'fleet run --host-keys=strict'],
    ["fleet run --tags 'a b' --hosts my", "fleet run --tags 'a b' --hosts my\\ hosts.ts"],
    ['fleet run --hosts=my', 'fleet run --hosts=my\\ hosts.ts'],
    ['~/bin/fleet run --canar', '~/bin/fleet run --canary'],
    ['fleet my', 'fleet my'],
    ['fleet run --spar', 'fleet run --spar'],
  ];

  test.each([
    ['bash', 'bash --norc', 'eval "$(fleet completion bash)"', LINES],
    ['zsh', 'zsh -f', `${compinit}; eval "$(fleet completion zsh)"`, LINES],
    ['zsh, from $fpath', 'zsh -f', `fleet completion zsh >~/_fleet; fpath=(~ $fpath); ${compinit}`, LINES.slice(0, 2)],
  ])('%s', async (_, shell, setup, lines) => {
    const { dir, env, path } = project({
      '.home/bin/fleet': `#!/bin/sh\nexec ${quoteAll([process.env.FLEET_TEST_NODE ?? process.execPath, BIN])} "$@"`,
      'my hosts.ts': '',
    });
    const options = {
      cwd: dir,
      env: { ...env, PATH: `${path('.home/bin')}:${env.PATH}`, HISTFILE: '' },
      encoding: 'utf8',
    };
    const tmux = (...words) => execFileSync('tmux', ['-S', path('.tmux'), '-f', '/dev/null', ...words], options);
    tmux('new-session', '-d', '-x', '160', '-y', '50', ...shell.split(' '));
    onTestFinished(() => void tmux('kill-server'));
    const lastLine = () => tmux('capture-pane', '-p').trimEnd().split('\n').at(-1);
    const until = (check) => vi.waitFor(() => check(expect(lastLine())), { timeout: 30_000 });
    tmux('send-keys', `${setup}; PS1='ready> '`, 'Enter');
    for (const [typed, completed] of lines) {
      await until((line) => line.toBe('ready>'));
      // The shell reads the mark only when it has dealt with the Tab.
      tmux('send-keys', typed, 'Tab', '%');
      await until((line) => line.toMatch(/%$/));
      expect(lastLine().replace(/ ?%$/, '')).toBe(`ready> ${completed}`);
      tmux('send-keys', 'C-u');
    }
  });
});
