// Checks one project of fleet.yaml.
import { resolve } from 'node:path';
import { readSettings, SETTING_FLAGS } from '../../engine/settings.js';
import { parseTags } from '../../inventory/record-tags.js';
import { checkValue, type Field, is } from '../../steps/options.js';
import { FILE_NAME } from '../../store/files.js';
import { parseDuration } from '../../support/duration.js';
import { FleetError } from '../../support/errors.js';
import { isObject } from '../../support/json.js';
import { camelCase } from '../../support/text.js';
import { parseExpression } from '../../tags/parse.js';
import { at, envOf, kind, listOf, mapping, programOf, textOf, wordsOf } from './fields.js';
import type { Notification, Project, ProjectLink, Scm } from './types.js';

const later = (...keys: string[]): Record<string, Field> => Object.fromEntries(keys.map((key) => [key, kind.later]));

export const PROJECT_FIELDS: Record<string, Field> = {
  ...later(...SETTING_FLAGS.map(camelCase), 'set', 'scm', 'before', 'after', 'downstream', 'artifacts', 'notify'),
  scenario: is.filled,
  command: kind.program,
  description: is.text,
  hosts: kind.words,
  tags: kind.words,
  limit: kind.words,
  private: is.boolean,
  schedule: is.filled,
  timezone: is.filled,
  keep: kind.positive,
  env: kind.env,
  queue: kind.word,
  disabled: is.boolean,
  manual: is.boolean,
  badge: is.boolean,
  pre: kind.program,
  post: kind.program,
  failed: kind.program,
  // Flags for a terminal, which have nothing to change here.
  ...{ json: is.boolean, verbose: is.boolean, quiet: is.boolean, detach: is.boolean },
};

const ARTIFACT: Field = { schema: is.matching(FILE_NAME), expects: 'a file name, with no folder' };

export function readProject(name: string, value: unknown, folder: string, place: string): Project {
  const given = mapping(value ?? {}, PROJECT_FIELDS, place);
  const command = programOf(given.command);
  const other = ['scenario', 'hosts', 'limit'].find((key) => given[key] !== undefined);
  if (command !== undefined && other) {
    throw new FleetError(`has both command and ${other}`, { place, remedy: 'A command runs on the server itself.' });
  }
  const { timeoutMs, ...settings } = readSettings(given, folder, camelCase, (key) => `${place}.${key}`);
  if (command !== undefined && settings.distributed)
    throw new FleetError('has both command and distributed', { place, remedy: 'A command runs on the server itself.' });
  const links = (role: string): ProjectLink[] => listOf(given[role]).map((link) => readLink(link, `${place}.${role}`));
  return {
    name,
    folder,
    description: textOf(given.description) ?? '',
    work: command === undefined ? { scenario: textOf(given.scenario) ?? 'fleetfile.ts' } : { command },
    selection: {
      sources: wordsOf(given.hosts) ?? [command === undefined ? 'hosts.ts' : 'localhost'],
      tags: expressionOf(given.tags, `${place}.tags`),
      limit: wordsOf(given.limit),
      set: parseTags(given.set, `${place}.set`),
      private: given.private as boolean | undefined,
    },
    settings,
    timeoutMs,
    schedule: textOf(given.schedule),
    timezone: textOf(given.timezone),
    scm: given.scm === undefined ? undefined : readScm(given.scm, folder, `${place}.scm`),
    before: links('before'),
    after: links('after'),
    downstream: links('downstream'),
    artifacts: readArtifacts(given.artifacts ?? {}, `${place}.artifacts`),
    notify: listOf(given.notify).map((one) => readNotification(one, folder, `${place}.notify`)),
    keep: given.keep as number | undefined,
    env: envOf(given.env),
    queue: textOf(given.queue),
    disabled: given.disabled === true,
    manual: given.manual !== false,
    badge: given.badge === true,
    pre: programOf(given.pre),
    post: programOf(given.post),
    failed: programOf(given.failed),
  };
}

function expressionOf(value: unknown, place: string): string | undefined {
  const expression = wordsOf(value)?.join();
  if (expression !== undefined) parseExpression(expression, place);
  return expression;
}

function readLink(value: unknown, place: string): ProjectLink {
  const fields = { name: kind.word, tags: kind.words, env: kind.env, hosts: kind.words };
  const { name, tags, env, hosts } = mapping(isObject(value) ? value : { name: value }, fields, place);
  at(place, () => checkValue('name', name, kind.word));
  return { name: String(name), tags: expressionOf(tags, `${place}.tags`), env: envOf(env), hosts: wordsOf(hosts) };
}

function readScm(value: unknown, folder: string, place: string): Scm {
  const fields = { url: kind.later, branch: kind.word, interval: is.duration };
  const { url, branch, interval = 60 } = mapping(typeof value === 'string' ? { url: value } : value, fields, place);
  // Not quoted in the error, since it may hold a token.
  if (typeof url !== 'string' || !/^[^\s-][^\0\r\n]*$/.test(url))
    throw new FleetError("needs a repository's url", { place });
  if (/^-|[\s~^:?*[\\]/.test(String(branch))) throw new FleetError(`"${branch}" is not a branch's name`, { place });
  return {
    url: /^[^/]+:/.test(url) ? url : resolve(folder, url),
    branch: textOf(branch),
    intervalMs: parseDuration(interval as string) ?? 0,
  };
}

function readArtifacts(value: unknown, place: string): Project['artifacts'] {
  const given = mapping(value, { in: kind.words, out: kind.later }, place);
  const paths = isObject(given.out)
    ? Object.entries(given.out)
    : listOf(given.out).map((path) => [String(path).split('/').at(-1), path]);
  const names = wordsOf(given.in) ?? [];
  at(place, () => {
    for (const name of [...names, ...paths.map(([name]) => name)]) checkValue("an artifact's name", name, ARTIFACT);
    for (const [name, path] of paths) checkValue(`the path of ${name}`, path, is.filled);
  });
  return { in: names, out: Object.fromEntries(paths) };
}

function readNotification(value: unknown, folder: string, place: string): Notification {
  const fields = {
    webhook: kind.later,
    command: kind.program,
    module: is.filled,
    when: is.oneOf('always', 'success', 'fail'),
  };
  const { webhook, command, module, when = 'always' } = mapping(value, fields, place);
  if ([webhook, command, module].filter((way) => way !== undefined).length !== 1) {
    throw new FleetError('each entry needs one of webhook, command and module', { place });
  }
  if (webhook !== undefined && !(/^https?:\/\//.test(String(webhook)) && URL.canParse(String(webhook)))) {
    throw new FleetError('webhook must be an http or https URL', { place });
  }
  return {
    when: when as Notification['when'],
    webhook: textOf(webhook),
    command: programOf(command),
    module: module === undefined ? undefined : resolve(folder, String(module)),
  };
}
