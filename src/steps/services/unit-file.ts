// The one place where text becomes part of a systemd unit.

/** By this line fleet knows its own units, so it never changes. */
export const HEADER = '# Written by fleet. Changes made here are overwritten.';

interface Unit {
  name: string;
  command: string | string[];
  user?: string;
  workdir?: string;
  /** The path of its environment file, if it has one. */
  envFile?: string;
}

export function unitText({ name, command, user, workdir, envFile }: Unit): string {
  const setting = (key: string, value: string | undefined): string[] =>
    value === undefined ? [] : [`${key}=${value.replaceAll('%', '%%')}`];
  return [
    HEADER,
    '[Unit]',
    ...setting('Description', name),
    'Wants=network-online.target',
    'After=network-online.target',
    '',
    '[Service]',
    ...setting('ExecStart', argumentsOf(command).map(word).join(' ')),
    ...setting('User', user),
    ...setting('WorkingDirectory', workdir),
    ...setting('EnvironmentFile', envFile),
    'Restart=on-failure',
    'RestartSec=2',
    '',
    '[Install]',
    'WantedBy=multi-user.target',
    '',
  ].join('\n');
}

export function environmentText(env: Record<string, string | number>): string {
  return Object.entries(env)
    .map(([name, value]) => `${name}="${String(value).replace(/["\\`$]/g, '\\$&')}"\n`)
    .join('');
}

function argumentsOf(command: string | string[]): string[] {
  if (typeof command === 'string') return ['/bin/sh', '-c', command];
  // systemd gives a meaning of its own to a program that is not a plain, whole path.
  return /^\/[\w./-]+$/.test(command[0] ?? '') ? command : ['/bin/sh', '-c', 'exec "$@"', 'sh', ...command];
}

function word(text: string): string {
  if (/^[\w./:=,+@-]+$/.test(text)) return text;
  const hex = (char: string): string => `\\x${char.charCodeAt(0).toString(16).padStart(2, '0')}`;
  return `"${text
    .replace(/["\\]/g, '\\$&')
    .replaceAll('$', '$$$$')
    .replace(/[^ -~\u0080-\uffff]/g, hex)}"`;
}
