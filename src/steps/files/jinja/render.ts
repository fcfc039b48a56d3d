// Renders a template as Ansible's Jinja would. Each is compiled once, however many hosts use it.

import { statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import nunjucks from 'nunjucks';
import { displayPath } from '../../../support/call-site.js';
import { FleetError, messageOf } from '../../../support/errors.js';
import { isPlainObject } from '../../../support/json.js';
import { readTextFile } from '../../../support/text-file.js';
import { statLocal, versionOf } from '../content.js';
import { compile } from './compile.js';
import { GLOBALS, OPERATIONS, type Operation } from './operations.js';
import { NotYet, type Scope } from './scope.js';
import { type Loose, Missing, text, UndefinedError } from './values.js';
import type { SecretOf } from './withheld.js';

type Source = { file: string; content?: undefined } | { content: string; folder: string };
type Warn = (message: string) => void;

interface Compiled {
  code: object;
  finalNewlines: number;
}

const INLINE = 'content';
const GIVE_OR_GUARD = 'Give it in vars, or guard it with "is defined" or "| default(…)".';
const MOST_INLINE = 200;
const DEEPEST = 50;
const files = new Map<string, { version: string; compiled?: Compiled; ready: Promise<unknown> }>();
const inline = new Map<string, Compiled>();

interface Surroundings {
  note: Warn;
  warn: Warn;
  secretOf: SecretOf;
}

export async function render(source: Source, scope: Scope, surroundings: Surroundings): Promise<string> {
  for (;;) {
    try {
      return new Rendering(source, scope, surroundings).result();
    } catch (error) {
      if (!(error instanceof NotYet)) throw error;
      await error.ready;
    }
  }
}

class Rendering {
  private readonly env = Object.assign(new nunjucks.Environment([], { autoescape: false }), {
    run: this.run.bind(this),
  });
  /** Copies, since a template can change a list. */
  private readonly variables = new Map<string, unknown>();
  /** The first thing thrown, which nunjucks wraps beyond recognition. */
  private failure: unknown;
  private depth = 0;
  /** What was undefined because it is a secret, and was let pass by a guard such as `default`. */
  private readonly withheld = new Set<string>();

  constructor(
    private readonly source: Source,
    private readonly scope: Scope,
    private readonly surroundings: Surroundings,
  ) {}

  result(): string {
    const { source } = this;
    const name = source.content === undefined ? source.file : INLINE;
    const compiled =
      source.content === undefined ? fromFile(name, this.surroundings.note) : fromContent(source.content);
    try {
      const output: string = this.templateOf(compiled).render({});
      for (const warning of this.withheld) this.surroundings.warn(warning);
      // Jinja drops the final newline, and Ansible puts back as many as the template had.
      return output + '\n'.repeat(Math.max(0, compiled.finalNewlines - finalNewlines(output)));
    } catch (error) {
      throw this.failure ?? new FleetError(messageOf(error).split('\n').at(-1)?.trim() ?? '', { place: placeOf(name) });
    }
  }

  private run(operation: Operation, file: string, line: number, ...values: Loose[]): unknown {
    try {
      if (operation === 'template') return this.find(text(values[0]), file, false);
      if (operation === 'include') return this.include(file, values);
      const value =
        operation === 'variable'
          ? this.variable(values[0], values[1], values[2])
          : (OPERATIONS[operation] as (...values: unknown[]) => unknown)(...values);
      const secret = value instanceof Missing && this.explainSecret(value.name);
      if (secret) this.withheld.add(`${placeOf(file, line)}: ${secret.join('. ')}`);
      return value instanceof nunjucks.runtime.SafeString && operation !== 'variable' ? String(value) : value;
    } catch (error) {
      const [cause, remedy] =
        error instanceof UndefinedError
          ? (this.explainSecret(error.expression) ?? [error.message, GIVE_OR_GUARD])
          : [messageOf(error)];
      const known = error instanceof NotYet || error instanceof FleetError;
      this.failure ??= known ? error : new FleetError(cause, { place: placeOf(file, line), remedy });
      throw error;
    }
  }

  private explainSecret(expression: string | undefined): [cause: string, remedy: string] | undefined {
    const call = expression === undefined ? undefined : this.surroundings.secretOf(expression);
    if (call === undefined) return undefined;
    return [`"${expression}" is a secret, which a template does not see by itself`, `Give it in vars, from ${call}.`];
  }

  private variable(name: string, frame: Loose, context: Loose): unknown {
    // A macro's parameter that was left out is there, with no value, and hides any other variable of its name.
    for (let scope = frame; scope; scope = scope.parent) {
      if (name in scope.variables)
        return scope.variables[name] === undefined ? new Missing(name) : scope.variables[name];
    }
    if (Object.hasOwn(context.getVariables(), name)) return context.getVariables()[name];
    if (!this.variables.has(name)) this.variables.set(name, copy(this.scope(name)));
    const value = this.variables.get(name);
    if (value !== undefined) return value;
    return Object.hasOwn(GLOBALS, name) ? GLOBALS[name] : new Missing(name);
  }

  private include(from: string, [name, optional, frame, context]: Loose[]): string {
    if (++this.depth > DEEPEST) throw new Error(`includes are nested deeper than the limit of ${DEEPEST}`);
    const output = this.find(text(name), from, optional)?.render(context.getVariables(), frame) ?? '';
    this.depth--;
    return output;
  }

  /** Looks beside the template that asks, then beside the first one. */
  private find(name: string, from: string, optional: boolean): Loose {
    const home = this.source.content === undefined ? dirname(this.source.file) : this.source.folder;
    const paths = [from === INLINE ? home : dirname(from), home].map((folder) => resolve(folder, name));
    const file = paths.find((path) => statSync(path, { throwIfNoEntry: false })?.isFile());
    if (!file && !optional) throw new Error(`there is no template ${displayPath(paths[0] ?? name)}`);
    return file && this.templateOf(fromFile(file, this.surroundings.note));
  }

  private templateOf({ code }: Compiled): Loose {
    return new nunjucks.Template({ type: 'code', obj: code } as Loose, this.env, undefined, true);
  }
}

function fromFile(file: string, warn: Warn): Compiled {
  const version = versionOf(statLocal(file));
  const known = files.get(file);
  if (known?.version === version) {
    if (known.compiled) return known.compiled;
    throw new NotYet(known.ready);
  }
  const ready: Promise<unknown> = readTextFile(file, warn).then((source) =>
    files.set(file, { version, ready, compiled: compileAs(source, file) }),
  );
  files.set(file, { version, ready });
  throw new NotYet(ready);
}

function fromContent(content: string): Compiled {
  const compiled = inline.get(content) ?? compileAs(content, INLINE);
  if (inline.size >= MOST_INLINE) inline.clear();
  inline.set(content, compiled);
  return compiled;
}

function compileAs(given: string, name: string): Compiled {
  const source = given.replace(/\r\n?/g, '\n');
  try {
    return { code: compile(source, name), finalNewlines: finalNewlines(source) };
  } catch (error) {
    const cause = messageOf(error).replace(/^(parse|compile)\w+: /, '');
    throw new FleetError(`is not a valid template: ${cause}`, { place: placeOf(name, (error as Loose).lineno) });
  }
}

function placeOf(name: string, line?: number): string {
  if (name === INLINE) return line ? `content, line ${line}` : INLINE;
  return displayPath(name) + (line ? `:${line}` : '');
}

function finalNewlines(source: string): number {
  let count = 0;
  while (source[source.length - 1 - count] === '\n') count++;
  return count;
}

function copy(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(copy);
  return isPlainObject(value)
    ? Object.fromEntries(Object.entries(value).map(([key, item]) => [key, copy(item)]))
    : value;
}
