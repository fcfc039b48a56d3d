// The thirty steps, as data from which each tool's version is made, so that they cannot drift apart.
export type Item =
  | { kind: 'group' | 'user' | 'package'; name: string }
  | { kind: 'directory' | 'command'; path: string }
  | { kind: 'file'; path: string; content: string }
  | { kind: 'template'; path: string; n: number }
  | { kind: 'line'; path: string; key: string }
  | { kind: 'link'; path: string; target: string };

const times = (count: number, item: (i: number) => Item): Item[] => Array.from({ length: count }, (_, i) => item(i));

export const TEMPLATE = 'n = {{ n }}\n'.repeat(20);

export const ITEMS: Item[] = [
  { kind: 'group', name: 'app' },
  { kind: 'user', name: 'app' },
  { kind: 'package', name: 'sudo' },
  ...times(5, (i) => ({ kind: 'directory', path: `/srv/app/d${i}` })),
  ...times(10, (i) => ({
    kind: 'file',
    path: `/srv/app/d${i % 5}/f${i}.conf`,
    content: `setting_${i} = on\n`.repeat(40),
  })),
  ...times(5, (n) => ({ kind: 'template', path: `/srv/app/d${n}/t.conf`, n })),
  ...times(4, (i) => ({ kind: 'line', path: '/srv/app/env', key: `KEY${i}` })),
  ...times(2, (i) => ({ kind: 'link', path: `/srv/app/l${i}`, target: `/srv/app/d${i}` })),
  { kind: 'command', path: '/srv/app/done' },
];

/** Makes a host fresh again. */
export const RESET = 'rm -rf /srv/app; userdel -r app; groupdel app; true';

/** Prints all that the workload decides about a host. */
export const STATE = `cd /srv/app && id -gn app && find . -mindepth 1 -printf '%p %y %m %u %g %l\\n' | sort &&
  find . -type f ! -name done | sort | xargs sha256sum`;
