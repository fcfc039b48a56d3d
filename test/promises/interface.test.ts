// What programs are written against. A line may be added to a record, with `vitest -u`; none may go or change its meaning.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { commands } from '../../src/cli/commands/index.js';
import { PROJECT_FIELDS } from '../../src/server/config/project.js';
import { createApp } from '../../src/server/http/app.js';
import { REQUEST_FIELDS } from '../../src/server/request.js';
import { site } from '../server/server.js';
import { REPO } from '../support/project.js';

const matchRecord = (lines, name) => expect(`${lines.join('\n')}\n`).toMatchFileSnapshot(`fixtures/${name}`);

test('the exports and their types', async () => {
  const dist = join(REPO, 'dist');
  const names = readFileSync(join(dist, 'index.d.ts'), 'utf8').matchAll(/^export (type )?\{ (type )?(\w+) \}/gm);
  const exported = [...names].map(([, one, other, name]) => `export ${one ?? other ?? ''}${name}`);
  // Sorted and without imports or comments, so that moving a type to another file changes nothing here.
  const declarations = readdirSync(join(dist, 'types'), { recursive: true })
    .filter((name) => name.endsWith('.d.ts'))
    .flatMap((name) =>
      readFileSync(join(dist, 'types', name), 'utf8')
        .replace(/^ *\/\*\*[\s\S]*?\*\/\n|^(import .*|export (type )?\{.*)\n|^(export )?(declare )?/gm, '')
        .trim()
        .split(/\n(?=[a-z])/),
    );
  expect(declarations.join()).not.toMatch(/\bany\b/);
  expect(
    Object.keys(await import(join(dist, 'index.js')))
      .map((name) => `export ${name}`)
      .sort(),
  ).toEqual(exported.filter((line) => !line.startsWith('export type ')).sort());
  await matchRecord([...exported.sort(), '', ...declarations.filter(Boolean).sort()], 'types.txt');
});

test('the commands and their flags', async () => {
  const linesOf = (before) => (command) => {
    const name = `${before} ${command.usage.split(' ')[0]}`;
    const flags = Object.entries(command.flags).flatMap(([flag, { type, alias = [] }]) =>
      [flag, alias]
        .flat()
        .map((one) => `${name} ${one.length > 1 ? '--' : '-'}${one}${type === 'boolean' ? '' : ' VALUE'}`),
    );
    return [`${before} ${command.usage}`, ...flags, ...(command.subcommands ?? []).flatMap(linesOf(name))];
  };
  await matchRecord(commands.flatMap(linesOf('fleet')).sort(), 'commands.txt');
});

test('the routes, and the keys of a project and of a request', async () => {
  const { routes } = createApp({ projects: {} }, 'token', '');
  const lines = [
    ...routes.filter(({ method }) => method !== 'ALL').map(({ method, path }) => `${method} ${path}`),
    ...Object.keys(PROJECT_FIELDS).map((key) => `project key ${key}`),
    ...Object.keys(REQUEST_FIELDS).map((key) => `request key ${key}`),
  ];
  await matchRecord(lines.sort(), 'server.txt');
});

test('the shapes of the JSON', async () => {
  const files = {
    'hosts.ts': "export default [{ host: 'localhost', name: 'a', project: 'p' }];",
    'fleetfile.ts': "export default (host, run) => { host.exec('true'); return run.putFile('f', ''); };",
    'task/task.sh': 'true',
  };
  const { fleet, serve } = site({ web: {} }, files);
  const { run, api } = await serve();
  const documents = {
    'GET /api/runs/:id': await run('web'),
    'GET /api/runs': await api('/runs'),
    'GET /api/projects': await api('/projects'),
  };
  for (const line of ['hosts', 'run', 'show', 'runs', 'exec true', 'task run task'])
    documents[`fleet ${line} --json`] = (await fleet([...line.split(' '), '--json'])).json;
  function pathsOf(value, path) {
    if (Array.isArray(value)) return [`${path}: array`, ...value.flatMap((item) => pathsOf(item, `${path}[]`))];
    if (typeof value !== 'object' || value === null) return `${path}: ${value === null ? 'null' : typeof value}`;
    return [`${path}: object`, ...Object.entries(value).flatMap(([key, item]) => pathsOf(item, `${path}.${key}`))];
  }
  const lines = Object.entries(documents).flatMap(([name, document]) => pathsOf(document, `${name} `));
  await matchRecord([...new Set(lines)].sort(), 'json.txt');
});
