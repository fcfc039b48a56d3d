// Parameters on the command line: --param k=v, and NAME@k=v,k2=v2.

import { FleetError } from '../support/errors.js';
import { MAX_DEPTH } from '../support/json.js';
import { isFolder } from '../support/system.js';
import { merge, type Settings } from './settings.js';

/** Every value stays text. Dots in a key make it nested, and of two with one key the later wins. */
export function parseInvocation(text: string, flags: string[]): { task: string; params: Settings } {
  const at = isFolder(text) ? -1 : text.search(/@[^@=/,]+=/);
  // A comma that no key follows is part of the value.
  const inline = at < 0 ? [] : text.slice(at + 1).split(/,(?=[^\s=,]+=)/);
  const task = at < 0 ? text : text.slice(0, at);
  if (task.trim() === '') throw new FleetError("the task's name is empty", { remedy: 'Is a shell variable unset?' });
  return { task, params: [...inline, ...flags].map(parseParam).reduce(merge, {}) };
}

function parseParam(text: string): Settings {
  const [, key = '', value = ''] = /^([^\s=]+)=(.*)$/s.exec(text) ?? [];
  const [first = '', ...inner] = key.split('.');
  if (first === '' || inner.includes('') || inner.length >= MAX_DEPTH) {
    // Not quoted whole, since the value may be a password.
    throw new FleetError(`the parameter "${text.replace(/=.*/s, '=…')}" is not KEY=VALUE`, {
      remedy: 'Example: --param db.port=5433',
    });
  }
  return { [first]: inner.reduceRight<Settings | string>((held, name) => ({ [name]: held }), value) };
}
