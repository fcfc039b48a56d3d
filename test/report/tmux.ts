import { execFileSync } from 'node:child_process';
import { onTestFinished } from 'vitest';
import { quoteAll } from '../../src/support/quote.js';
import { BIN } from '../support/project.js';

/** Runs fleet in a private tmux, from a project. When it has ended, the screen shows `exit CODE`. */
export function inTerminal({ dir, env, path }, args, { columns = 80, rows = 24, ...more } = {}) {
  const options = { cwd: dir, env: { ...env, ...more.env }, encoding: 'utf8' };
  const tmux = (...words) => execFileSync('tmux', ['-u', '-S', path('.tmux'), '-f', '/dev/null', ...words], options);
  const command = `trap : INT; ${quoteAll([process.execPath, BIN, ...args])}; echo "exit $?"; exec sleep 600`;
  tmux('new-session', '-d', '-x', `${columns}`, '-y', `${rows}`, 'sh', '-c', command);
  onTestFinished(() => void tmux('kill-server'));
  return {
    tmux,
    screen: (...flags) => tmux('capture-pane', '-p', ...flags),
    /** With what has scrolled off. */
    all: () => tmux('capture-pane', '-p', '-S', '-'),
  };
}
