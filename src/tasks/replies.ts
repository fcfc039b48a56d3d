// What a script asked of its helpers, read back from the files that it left.

import { parseProgramJson } from '../support/data-file.js';
import { FleetError } from '../support/errors.js';
import { isObject } from '../support/json.js';
import { sh } from '../support/quote.js';
import type { Settings } from './settings.js';

const MAX_REPLY_BYTES = 8 * 2 ** 20;

export type Call =
  | { run_task: string; vars?: Settings }
  | { set_stdout: string }
  | { ignore_error: boolean }
  | { ignore_check_error: boolean };

export interface Reply {
  state: Settings;
  calls: Call[];
}

/** JSON holds no NUL, so that can stand between the files. */
export function replyScript(own: string): string {
  return sh`cd ${own} && cat state.json && printf '\\000' && cat calls.json && printf '\\000' &&
    if [ -f state.json.calls ]; then cat state.json.calls; fi`;
}

export function parseReply(bytes: Buffer, place: string): Reply {
  if (bytes.length > MAX_REPLY_BYTES)
    throw new FleetError('its state and calls are over the limit of 8 MiB', { place });
  const [stateText = '', callsText = '', ...words] = bytes.toString().split('\0');
  const state = parseProgramJson(stateText, `${place}: FLEET_TASK_STATE`);
  if (!isObject(state)) throw new FleetError('FLEET_TASK_STATE must hold a JSON object', { place });
  const calls = parseProgramJson(callsText, `${place}: FLEET_TASK_CALLS`);
  if (!Array.isArray(calls) || !calls.every(isCall)) {
    throw new FleetError('FLEET_TASK_CALLS must hold a JSON list of calls', {
      place,
      remedy: 'Example: [{ "run_task": "add", "vars": { "user": "ann" } }, { "set_stdout": "done" }]',
    });
  }
  const values = new Map(Object.entries(state as Settings));
  for (const [verb, ...args] of shellCalls(words)) {
    if (verb === 'update_state') for (const [key, value] of pairsOf(args, verb, place)) values.set(key, value);
    else if (verb === 'run_task') {
      calls.push({ run_task: args[0] ?? '', vars: Object.fromEntries(pairsOf(args.slice(1), verb, place)) });
    } else if (verb === 'set_stdout') calls.push({ set_stdout: args.join(' ') });
    else calls.push(verb === 'ignore_error' ? { ignore_error: true } : { ignore_check_error: true });
  }
  return { state: Object.fromEntries(values), calls };
}

function isCall(call: unknown): call is Call {
  if (!isObject(call)) return false;
  if ('run_task' in call) return typeof call.run_task === 'string' && isObject(call.vars ?? {});
  if ('set_stdout' in call) return typeof call.set_stdout === 'string';
  return typeof (call.ignore_error ?? call.ignore_check_error) === 'boolean';
}

function* shellCalls(words: string[]): Iterable<string[]> {
  for (let at = 0, length = Number(words[0]); length > 0; at += length + 1, length = Number(words[at])) {
    yield words.slice(at + 1, at + 1 + length);
  }
}

/** A last key with no value gets an empty one, as an unquoted variable that is empty leaves it. */
function pairsOf(words: string[], verb: string, place: string): [string, string][] {
  return words.flatMap((key, at): [string, string][] => {
    if (at % 2 === 1) return [];
    if (key === '') throw new FleetError(`${verb} was given an empty key`, { place, remedy: 'Put values in quotes.' });
    return [[key, words[at + 1] ?? '']];
  });
}
