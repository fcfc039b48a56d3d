// Finds the text that JavaScript makes of a value that is missing, or not yet there, in a step's arguments.
import { FleetError } from '../support/errors.js';
import { isPlainObject, MAX_DEPTH } from '../support/json.js';
import { didYouMean } from '../support/suggest.js';

/** A name that a scenario has read and not found. That is no mistake in itself, as in `if (host.tags.db)`. */
export interface AbsentName {
  path: string;
  name: string;
  from: object;
}

/** JavaScript itself looks for these on any object. */
const PROTOCOL = new Set(['then', 'toJSON']);
/** A program's source may have these words, but has them in quotes. */
const PROMISE = /(?<!['"])\[object Promise\]|\[object Promise\](?!['"])/;

/** A prototype that reports each name that an object lacks. To `structuredClone` and JSON, the object is still plain. */
export function watchingPrototype(path: string, report: (absent: AbsentName) => void): object {
  const plain = Object.create(Object.prototype, { constructor: { value: Object, writable: true } });
  return new Proxy(plain, {
    get(target, name, from) {
      if (typeof name === 'string' && !(name in target) && !PROTOCOL.has(name)) report({ path, name, from });
      return Reflect.get(target, name, from);
    },
  });
}

/** One build's check of its steps' arguments. */
export class StrayText {
  private readonly absent = new Map<string, AbsentName>();

  constructor(private readonly isSecret: (tag: string) => boolean) {}

  missed(absent: AbsentName): void {
    const key = `${absent.path}.${absent.name}`;
    this.absent.delete(key);
    this.absent.set(key, absent);
  }

  /** Throws for a promise that has become text. Gives a warning for what may be meant. */
  check(args: unknown[]): string | undefined {
    const texts = textsIn(args);
    const promised = texts.filter((text) => text.includes('[object Promise]'));
    const cause = 'it has the text "[object Promise]" in it';
    const remedy = 'An await is missing before a call whose result became text.';
    if (promised.some((text) => PROMISE.test(text))) throw new FleetError(cause, { remedy });
    if (promised.length > 0) return `${cause}\n${remedy}`;
    return this.absent.size > 0 && texts.some((text) => text.includes('undefined')) ? this.explain() : undefined;
  }

  private explain(): string {
    const reads = [...this.absent.values()].reverse();
    const read = reads.find((one) => this.remedyFor(one)) ?? (reads[0] as AbsentName);
    const remedy = this.remedyFor(read) ?? 'Set it, or give a default with ??.';
    return `it has the text "undefined" in it, and ${read.path}.${read.name} is not set\n${remedy}`;
  }

  private remedyFor({ path, name, from }: AbsentName): string | undefined {
    if (path === 'host.tags' && this.isSecret(name))
      return `It is a secret: use run.secret(\`\${host.name}.${name}\`).`;
    return didYouMean(name, Object.keys(from));
  }
}

function textsIn(value: unknown, depth = 0): string[] {
  if (typeof value === 'string') return [value];
  if (depth > MAX_DEPTH || !(Array.isArray(value) || isPlainObject(value))) return [];
  return Object.values(value).flatMap((item) => textsIn(item, depth + 1));
}
