// The tags and config that a scenario gets, which tell its build of each name that is read and is not there.
import { remember } from '../support/collections.js';
import { isPlainObject } from '../support/json.js';
import { currentScope } from './scope.js';
import { watchingPrototype } from './stray-text.js';

const prototypes = new Map<string, object>();
const copies = new WeakMap<object, object>();

export function watch<Values extends object>(values: Values, path: string): Values {
  return Object.setPrototypeOf(values, prototypeFor(path));
}

/** A frozen copy of frozen data, watched at every level. Builds share it. */
export function watchedCopy<Value>(value: Value, path: string): Value {
  if (!isPlainObject(value)) return value;
  let copy = copies.get(value);
  if (!copy) {
    copy = Object.create(prototypeFor(path)) as object;
    copies.set(value, copy);
    for (const [name, property] of Object.entries(Object.getOwnPropertyDescriptors(value))) {
      if ('value' in property) property.value = watchedCopy(property.value, `${path}.${name}`);
      Object.defineProperty(copy, name, property);
    }
    Object.freeze(copy);
  }
  return copy as Value;
}

function prototypeFor(path: string): object {
  return remember(prototypes, path, () =>
    watchingPrototype(path, (absent) => currentScope()?.build.strayText.missed(absent)),
  );
}
