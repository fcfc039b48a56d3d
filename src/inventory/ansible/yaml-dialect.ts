// Ansible reads YAML 1.1, where `no` is false and 0644 is 420.
import { jsonNumber, parseJson } from '../../support/data-file.js';
import { warn } from '../context.js';
import { VAULTED } from './model.js';
import { withText } from './typed.js';

export async function parseAnsibleYaml(text: string, place: string): Promise<unknown> {
  const { parseYaml } = await import('../../support/yaml.js');
  return parseYaml(text, place, {
    plain: (typed) => withText(typed, plain(typed)),
    tags: { '!vault': () => VAULTED, '!vault-encrypted': () => VAULTED, '!unsafe': (value) => value },
    onRepeatedKey: (line) => warn(`${line}: repeats a key; as in Ansible, only the last one counts`),
  }).data;
}

export function parseAnsibleJson(text: string, place: string): unknown {
  return parseJson(text, place, (typed) => withText(typed, jsonNumber(typed)));
}

function plain(text: string): unknown {
  if (/^(|~|null|Null|NULL)$/.test(text)) return null;
  if (/^(yes|Yes|YES|true|True|TRUE|on|On|ON)$/.test(text)) return true;
  if (/^(no|No|NO|false|False|FALSE|off|Off|OFF)$/.test(text)) return false;
  const size = unsigned(text.replace(/^[-+]/, ''));
  if (!(size <= Number.MAX_SAFE_INTEGER) || /^[-+]\./.test(text)) return text;
  return text.startsWith('-') && size !== 0 ? -size : size;
}

function unsigned(text: string): number {
  const digits = text.replaceAll('_', '');
  if (/^0[0-7_]+$/.test(text)) return Number.parseInt(digits, 8);
  if (/^(0|[1-9][\d_]*|0b[01_]+|0x[\da-fA-F_]+|(\d[\d_]*\.[\d_]*|\.\d[\d_]*)([eE][-+]\d+)?)$/.test(text))
    return Number(digits);
  if (!/^[1-9][\d_]*(:[0-5]?\d)+(\.\d*)?$/.test(text)) return Number.NaN;
  return digits.split(':').reduce((total, part) => total * 60 + Number(part), 0);
}
