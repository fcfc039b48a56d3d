// On a worker, a run's files lie below one folder, each at the path that it has on the controller.
import { realpathSync } from 'node:fs';

interface Arrival {
  root: string;
  /** Folders of which some files stayed behind. */
  partial: Set<string>;
}

let arrival: Arrival | undefined;

/** A process of a worker has one run, so this is called once. */
export function arrive(given: Arrival): void {
  arrival = given;
}

/** Paths as the controller has them, which is the same whichever worker has the build. */
export function asSent(text: string): string {
  return arrival ? text.replaceAll(`${arrival.root}/`, '/') : text;
}

/** Whether this is a worker, and the path is among its copy of the run's files. */
export function isTravelling(path: string): boolean {
  return arrival !== undefined && `${path}/`.startsWith(`${arrival.root}/`);
}

export function isPartial(folder: string): boolean {
  try {
    return isTravelling(folder) && arrival?.partial.has(realpathSync(folder)) === true;
  } catch {
    return false;
  }
}

export const TRAVEL_REMEDY =
  'A file travels if a string in the scenario names it or its folder, and it holds no secret.';
