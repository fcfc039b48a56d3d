// A tag that is not there may be asked for, as in `if (host.tags.db)`. It is a mistake only once it has become text.
import { isPlainObject, MAX_DEPTH } from '../support/json.js';
import { didYouMean } from '../support/suggest.js';

/** JavaScript itself looks for these on any object. */
const PROTOCOL = new Set(['then', 'toJSON']);

interface Absent {
  path: string;
  name: string;
  present: string[];
  secret: boolean;
}

/** The names that one build has read from its tags and config, and has not found. */
export class AbsentNames {
  private readonly read = new Map<string, Absent>();

  /** Makes the object note each name that it lacks. It is still a plain object to `structuredClone` and JSON. */
  watch<Values extends object>(values: Values, path: string, isSecret?: (name: string) => boolean): Values {
    const inherited = new Proxy(Object.prototype, {
      get: (target, name, receiver) => {
        if (typeof name === 'string' && !(name in target) && !PROTOCOL.has(name)) {
          this.read.delete(`${path}.${name}`);
          this.read.set(`${path}.${name}`, {
            path,
            name,
            present: Object.keys(values),
            secret: isSecret?.(name) ?? false,
          });
        }
        return Reflect.get(target, name, receiver);
      },
    });
    return Object.setPrototypeOf(values, inherited);
  }

  /** A warning, if one of a step's arguments has "undefined" in it after such a read. */
  check(args: unknown[]): string | undefined {
    if (this.read.size === 0 || !holdsUndefined(args)) return undefined;
    const reads = [...this.read.values()].reverse();
    const { path, name, present, secret } =
      reads.find((one) => one.secret || didYouMean(one.name, one.present)) ?? (reads[0] as Absent);
    const remedy = secret
      ? `It is a secret: read it with run.secret(\`\${host.name}.${name}\`).`
      : (didYouMean(name, present) ?? 'Set it, or give a default with ??.');
    return `this step has the text "undefined" in it, and ${path}.${name} is not set\n${remedy}`;
  }
}

function holdsUndefined(value: unknown, depth = 0): boolean {
  if (typeof value === 'string') return value.includes('undefined');
  if (depth > MAX_DEPTH || !(Array.isArray(value) || isPlainObject(value))) return false;
  return Object.values(value).some((item) => holdsUndefined(item, depth + 1));
}
