import { spawn } from 'node:child_process';
import { chmodSync, mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';

export const REPO = fileURLToPath(new URL('../..', import.meta.url));
export const BIN = join(REPO, 'bin/fleet.js');

/** A user's folder, with its own home and store, that is removed after the test. Files starting `#!` are executable. */
export function project(files = {}, baseEnv = {}) {
  const dir = realpathSync(mkdtempSync(join(tmpdir(), 'fleet-test-')));
  const children = new Map();
  onTestFinished(({ task }) => {
    const [failure] = task.result?.errors ?? [];
    for (const [child, { stdout, stderr }] of children) {
      child.kill('SIGKILL');
      // A timeout says nothing of where things stood.
      if (failure)
        failure.message += `\nStill running: ${child.spawnargs.slice(2).join(' ')}\n${(stdout + stderr).slice(-600)}`;
    }
    rmSync(dir, { recursive: true, force: true, maxRetries: 3 });
  });
  const path = (name) => join(dir, name);
  const env = { PATH: process.env.PATH, HOME: path('.home'), FLEET_HOME: path('.state'), LANG: 'C.UTF-8', ...baseEnv };
  mkdirSync(env.HOME, { recursive: true });

  function write(more) {
    for (const [name, content] of Object.entries(more)) {
      mkdirSync(dirname(path(name)), { recursive: true });
      writeFileSync(path(name), content);
      if (typeof content === 'string' && content.startsWith('#!')) chmodSync(path(name), 0o755);
    }
  }

  /** Starts the built CLI. `done` resolves to `{ code, stdout, stderr, json }`. */
  function start(args, options = {}) {
    const child = spawn(process.env.FLEET_TEST_NODE ?? process.execPath, [...(options.node ?? []), BIN, ...args], {
      cwd: options.cwd ?? dir,
      env: { ...env, ...options.env },
      // No controlling terminal, so that nothing can prompt on the developer's.
      detached: true,
    });
    const output = { stdout: '', stderr: '' };
    children.set(child, output);
    for (const name of ['stdout', 'stderr'])
      child[name].setEncoding('utf8').on('data', (text) => (output[name] += text));
    child.stdin.on('error', () => {}).end(options.input);
    const done = new Promise((resolve) => {
      child.on('close', (code) => {
        children.delete(child);
        resolve(Object.defineProperty({ code, ...output }, 'json', { get: () => parse(output) }));
      });
    });
    return { child, output, done };
  }

  write(files);
  const fleet = (args, options) => start(args, options).done;
  return { dir, env, path, write, read: (name) => readFileSync(path(name), 'utf8'), start, fleet };
}

function parse({ stdout, stderr }) {
  try {
    return JSON.parse(stdout);
  } catch {
    throw new Error(`stdout is not JSON:\n${stdout}\nstderr:\n${stderr}`);
  }
}
