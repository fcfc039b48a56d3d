// The arguments of filters, tests and methods. One that is not understood is an error, since to ignore it would write a wrong file.
import type { Loose } from './values.js';

export type Callable = (...values: Loose[]) => Loose;

/** A function whose parameters after the first a template may also give by name. */
export function named(parameters: string, work: Callable): Callable {
  const names = parameters.split(' ');
  return (...given) => {
    const [values, keywords] = splitKeywords(given);
    if (values.length > names.length + 1) throw new Error(`there are too many arguments: it takes ${names.join(', ')}`);
    for (const [name, value] of Object.entries(keywords)) {
      if (!names.includes(name)) throw new Error(`there is no argument "${name}"`);
      values[names.indexOf(name) + 1] = value;
    }
    return work(...values);
  };
}

/** A function that takes any arguments, and checks them itself. */
export function variadic(work: Callable): Callable {
  return (...values) => work(...values);
}

/** Unless it is `named` or `variadic`, a function takes just the parameters that it declares, by position. */
export function invoke(name: string, work: Callable, values: unknown[]): Loose {
  if (work.length > 0) {
    const [keyword] = Object.keys(splitKeywords(values)[1]);
    if (keyword) throw new Error(`${name} has no argument "${keyword}"`);
    if (values.length > work.length) throw new Error(`${name} is given too many arguments`);
  }
  return work(...values);
}

/** nunjucks passes arguments that have names as one last, marked object. */
export function splitKeywords(values: Loose[]): [Loose[], Record<string, Loose>] {
  if (!values.at(-1)?.__keywords) return [values, {}];
  const { __keywords, ...keywords } = values.at(-1);
  return [values.slice(0, -1), keywords];
}
