import { isObject } from '../../support/json.js';
import type { Tags } from '../../tags/match.js';
import { setTag } from '../record-tags.js';
import { isPrivateKey, isSecretName } from '../secret-names.js';
import { valuesAt } from './paths.js';
import type { Resource } from './state.js';
import type { TerraformFields } from './types.js';

/** Copies a resource's tags and labels. False if some were left out as secrets. */
export function addTags(tags: Tags, { attributes, sensitive }: Resource, fields: TerraformFields): boolean {
  let complete = true;
  const add = (name: string, value: unknown, source = String(value)): void => {
    if (name === '' || typeof value === 'object' || value === undefined) return;
    // OpenStack's metadata is where images look for admin_pass.
    const password = isSecretName(name) && !/^(true|false|)$/.test(String(value));
    if (password || isPrivateKey(source) || sensitive.includes(source)) complete = false;
    else setTag(tags, name, value as string | number | boolean);
  };
  for (const value of valuesAt(attributes, fields.tags)) {
    if (typeof value === 'string') {
      const [, name = '', text] = /^([^=]*)(?:=(.*))?$/s.exec(value) ?? [];
      // Proxmox keeps all its tags in one string.
      add(name, text ?? true, sensitive.find((whole) => whole.split(/[;, ]/).includes(value)) ?? value);
    } else if (!isObject(value)) continue;
    // Docker's labels are blocks.
    else if ('label' in value && 'value' in value && Object.keys(value).length === 2)
      add(String(value.label), value.value);
    else for (const name of Object.keys(value)) add(name, value[name]);
  }
  return complete;
}
