import { existsSync } from 'node:fs';
import { extname, join } from 'node:path';
import { FleetError } from '../support/errors.js';
import { isObject } from '../support/json.js';
import { isAddressHeading } from './columns.js';
import type { Origin } from './entry.js';

type Format = 'json' | 'yaml' | 'ini' | 'csv' | 'list';

const BY_EXTENSION = new Map<string, Format>([
  ['.json', 'json'],
  ['.tfstate', 'json'],
  ['.yaml', 'yaml'],
  ['.yml', 'yaml'],
  ['.ini', 'ini'],
  ['.csv', 'csv'],
  ['.tsv', 'csv'],
]);

/** A section's heading, or a host with a variable. */
const INI_LINE = /^[ \t]*(\[[^\s\]:]+(:\w+)?\][ \t]*(#.*)?$|[^\s#;]+[ \t]+\w+=)/m;

/** Goes by the file's extension, and else by how the text looks. Refuses what can be no inventory. */
export function formatOf(text: string, origin: Origin): Format {
  refuseUnreadable(text, origin);
  const named = BY_EXTENSION.get(extname(origin.file ?? '').toLowerCase());
  if (named) return named;
  const lines = text.split(/[\r\n]+/, 5000).map((line) => line.slice(0, 2000).trim());
  const head = lines.filter((line) => /^[^#;]/.test(line)).slice(0, 20);
  const [first = ''] = head;
  if (/^(\{|\[\s*($|["{\]]))/.test(first)) return 'json';
  if (/^(---|%YAML|-(\s|$)|["']?[\w.-]+["']?:(\s|$))/.test(first)) return 'yaml';
  // The first telling line decides: `web1 roles=agent,server` also splits into cells, one of which could be a heading.
  const telling = head.find((line) => INI_LINE.test(line) || isHeader(line));
  if (/^(host|host ?name|address|ip|ip address)$/i.test(first) || (telling && !INI_LINE.test(telling))) return 'csv';
  const ansible =
    INI_LINE.test(text) ||
    (origin.file && ['group_vars', 'host_vars'].some((name) => existsSync(join(origin.folder, name))));
  return ansible ? 'ini' : 'list';
}

/** Whether parsed JSON is one of the documents that Terraform writes. */
export function isTerraform(data: unknown): data is Record<string, unknown> {
  if (!isObject(data)) return false;
  if (typeof data.format_version === 'string' || typeof data.encrypted_data === 'string') return true;
  return (
    typeof data.version === 'number' &&
    ['modules', 'resources', 'backend', 'lineage', 'serial'].some((key) => key in data)
  );
}

function isHeader(line: string): boolean {
  const cells = line.split(/[,;\t|]/);
  return cells.length > 1 && cells.some(isAddressHeading);
}

function refuseUnreadable(text: string, { place, file, program }: Origin): void {
  if (text.trim() === '') {
    throw new FleetError(program ? 'printed nothing' : 'is empty', {
      place,
      remedy: 'An inventory lists at least one host.',
    });
  }
  if (text.startsWith('$ANSIBLE_VAULT')) {
    throw new FleetError('is encrypted with Ansible Vault', {
      place,
      remedy: 'Pipe it in: ansible-vault view FILE | fleet hosts --hosts -',
    });
  }
  if (file && text.startsWith('#!') && !/\.ya?ml$/.test(file)) {
    throw new FleetError('is a script, but is not executable', { place, remedy: 'Run chmod +x on it.' });
  }
}
