import { FleetError } from './errors.js';
import { isObject } from './json.js';
import { didYouMean } from './suggest.js';

/** For a function of the library, which `place` names. */
export function checkOptionNames(options: unknown, known: string[], place: string): void {
  const remedy = `The options are ${known.join(', ')}.`;
  if (!isObject(options)) throw new FleetError('takes its options as an object', { place, remedy });
  const unknown = Object.keys(options).find((key) => !known.includes(key));
  if (unknown)
    throw new FleetError(`unknown option "${unknown}"`, { place, remedy: didYouMean(unknown, known) ?? remedy });
}
