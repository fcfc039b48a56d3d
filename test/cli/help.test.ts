import { execFileSync } from 'node:child_process';
import { describe, expect, test, vi } from 'vitest';
import { nameOf } from '../../src/cli/command.js';
import { commands } from '../../src/cli/commands/index.js';
import { print } from '../../src/cli/output.js';
import { parseCommandLine } from '../../src/cli/parse.js';
import { project } from '../support/project.js';

vi.mock('../../src/cli/output.js');

const walk = (list, above = []) =>
  list.flatMap((command) => {
    const path = [...above, nameOf(command)];
    return [{ name: path.join(' '), path, command }, ...walk(command.subcommands ?? [], path)];
  });

async function helpOf(argv) {
  expect(await parseCommandLine(argv)()).toBe(0);
  return print.mock.lastCall[0];
}

/** With its second letter doubled. */
const slip = (word) => word.slice(0, 2) + word.slice(1);

/** The arguments that a shell would give fleet for an example. */
function argumentsOf(example) {
  const script = `fleet() { printf '%s\\0' "$@" >&3; }; terraform() { :; }; exec 3>&1; ${example}`;
  return execFileSync('sh', ['-c', script], { encoding: 'utf8' }).split('\0').slice(0, -1);
}

describe.each(walk(commands))('fleet $name', ({ path, command }) => {
  test('has examples in its help, and they parse', async () => {
    const help = await helpOf([...path, '--help']);
    expect(help).toMatch(new RegExp(`^Examples:\n.*fleet ${path.join(' ')}`, 'm'));
    for (const [example] of command.examples) {
      const argv = argumentsOf(example);
      expect(argv.slice(0, path.length)).toEqual(path);
      expect(() => parseCommandLine(argv)).not.toThrow();
    }
  });

  test('is suggested when misspelt, and so is each of its flags', () => {
    const misspelt = [...path.slice(0, -1), slip(path.at(-1))];
    for (const argv of [misspelt, [...misspelt, '--help']]) {
      expect(() => parseCommandLine(argv)).toThrow(`Did you mean "${path.at(-1)}"?`);
    }
    for (const [name, { hidden }] of Object.entries({ ...command.flags, help: {} })) {
      const parse = () => parseCommandLine([...path, `--${slip(name)}`, 'x']);
      expect(parse).toThrow(`unknown flag --${slip(name)}\n`);
      if (hidden) expect(parse).not.toThrow(`"--${name}"`);
      else expect(parse).toThrow(`Did you mean "--${name}"?`);
    }
  });
});

test('fleet itself lists every command, with examples', async () => {
  const help = await helpOf([]);
  for (const { usage } of commands) expect(help).toContain(`  fleet ${usage}  `);
  expect(help).toContain('Examples:\n  fleet init');
  expect(await helpOf(['help', 'task', 'run'])).toBe(await helpOf(['task', 'run', '-h']));
});

test.each([
  ['--verison', 'unknown flag --verison\nDid you mean "--version"?'],
  ['hosts -tags web', 'unknown flag -tags\nDid you mean "--tags"?'],
  ['hosts --tgas=web', 'unknown flag --tgas\nDid you mean "--tags"?'],
  ['run --no-sduo', 'unknown flag --no-sduo\nDid you mean "--no-sudo"?'],
  ['runs --frobnicate', 'unknown flag --frobnicate\nSee `fleet runs --help`.'],
  ['runs -n 5 extra', 'unexpected argument "extra"'],
  ['exec --tags -- ls --all', 'Not enough arguments following: tags'],
  ['task install', '<name> is missing\nExample: fleet task install '],
])('fleet %s', (line, message) => {
  expect(() => parseCommandLine(line.split(' '))).toThrow(message);
});

test('--help loads little', async () => {
  const { fleet, path } = project({
    'count.mjs': `import { statSync, writeSync } from 'node:fs';
      export function load(url, context, next) {
        if (url.startsWith('file:')) writeSync(2, statSync(new URL(url)).size + '\\n');
        return next(url, context);
      }`,
  });
  const { stderr } = await fleet(['--help'], { node: ['--no-warnings', '--loader', path('count.mjs')] });
  const bytes = stderr.split('\n').reduce((sum, size) => sum + Number(size), 0);
  // yargs is most of it. The store alone would double it.
  expect(bytes).toBeGreaterThan(100_000);
  expect(bytes).toBeLessThan(300_000);
});
