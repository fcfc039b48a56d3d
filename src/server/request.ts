// What a run of a project is asked for with. Nothing in it can name a scenario, a command, a path or a further host.
import { readSettings } from '../engine/settings.js';
import type { RunSettings } from '../engine/spec.js';
import { parseTags, readsAsFilter } from '../inventory/record-tags.js';
import type { Stash } from '../scenario/types.js';
import { type Field, is } from '../steps/options.js';
import type { ProjectRun } from '../store/project-runs.js';
import { FleetError } from '../support/errors.js';
import { isObject } from '../support/json.js';
import { camelCase } from '../support/text.js';
import { parseExpression } from '../tags/parse.js';
import type { Selection } from '../tags/select.js';
import { kind, mapping, textOf, wordsOf } from './config/fields.js';
import type { Role } from './config/types.js';

/** It is stored as JSON, so a field is never renamed. */
export interface RunRequest {
  description?: string;
  /** Applied to the hosts that the project selects. */
  narrow?: Selection;
  settings?: RunSettings;
  stash?: Stash;
  /** The commit to run, and its branch. Filled in once it is checked out. */
  sha?: string;
  branch?: string;
  /** By name, the run that each artifact came from. Filled in as they are taken. */
  artifacts?: Record<string, string>;
  /** By name, the permissions of each artifact that it has kept. */
  modes?: Record<string, number>;
  /** The entry in fleet.yaml that started it, which may give it tags, variables and hosts. */
  link?: { project: string; role: Role /** Which of that role's entries for this project, from 1. */; nth: number };
  /** Only the hosts that were not ok in this run. */
  retryOf?: string;
  /** Some were ok, in that run or in one that it retried. */
  someOk?: boolean;
  /** Tells the trigger file that started it from a later one of the same name. */
  file?: string;
}

export type Run = ProjectRun<RunRequest>;

export const KEY = /^\w[\w.@+=:-]{0,149}$/;
export const MAX_REQUEST_BYTES = 2 ** 20;

/** A caller may turn these on, but not off where the project has them on. */
const ON_ONLY = ['dryRun', 'failOnChange', 'lock', 'bootstrap'];

export const REQUEST_FIELDS: Record<string, Field> = {
  description: { schema: is.matching(/^[^\0]{0,1000}$/), expects: 'text of up to 1,000 characters' },
  tags: kind.later,
  limit: kind.words,
  stash: is.object,
  ...Object.fromEntries(
    [...ON_ONLY, 'parallel', 'canary', 'batch', 'maxFailures', 'timeout'].map((key) => [key, kind.later]),
  ),
};

export function readRequest(value: unknown, place: string, more: Record<string, Field> = {}): RunRequest {
  const given = mapping(value ?? {}, { ...REQUEST_FIELDS, ...more }, place);
  const read = readSettings(given, '/', camelCase, (key) => `${place}: ${key}`);
  const settings = Object.fromEntries(Object.entries(read).filter(([key, on]) => on || !ON_ONLY.includes(key)));
  const narrow = { ...tagsOf(given.tags, `${place}: tags`), limit: wordsOf(given.limit) };
  return { description: textOf(given.description), narrow, settings, stash: given.stash as Stash | undefined };
}

/** A command has no hosts, so a caller who means to narrow them would get all that it does. */
export function narrows({ narrow: { tags, limit } = {} }: RunRequest): boolean {
  return limit !== undefined || readsAsFilter(tags);
}

/** Text means what it does in `--tags`. A mapping only sets tags. */
function tagsOf(value: unknown, place: string): Selection {
  if (value === undefined || value === null) return {};
  if (isObject(value)) return { set: parseTags(value, place) };
  if (![value].flat().every((item) => typeof item === 'string'))
    throw new FleetError('must be text, a list of it, or a mapping', { place });
  const tags = [value].flat().join();
  parseExpression(tags, place);
  return { tags };
}
