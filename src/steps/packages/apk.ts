import { sh } from '../../support/quote.js';
import { type Manager, pinned, rowsOf, spellings } from './manager.js';

const PACKAGE = /^(.+)-(\d[^-]*-r\d+)$/;

export const apk: Manager = {
  program: 'apk',
  names: /^(?!.*\.apk$)((cmd|so|pc):)?\w[\w+.-]*$/,
  installed: {
    // P is a package, V its version, p what it provides, and f the parts of its install that failed.
    script: `grep '^[PVpf]:' /lib/apk/db/installed || [ $? = 1 ]`,
    parse(stdout, names) {
      const packages = stdout.split(/^P:/m).map((block) => {
        const field = (letter: string): string => new RegExp(`^${letter}:(.*)`, 'm').exec(block)?.[1] ?? '';
        const provides = field('p').replace(/=\S*/g, '').split(' ');
        return { name: block.split('\n')[0], version: field('V'), provides, failed: /[fs]/.test(field('f')) };
      });
      return names.map((name) => {
        const found = packages.find((one) => one.name === name);
        if (found) return { versions: spellings(found.version), broken: found.failed ? 'incomplete' : undefined };
        return packages.some(({ provides }) => provides.includes(name)) ? { versions: [], virtual: true } : undefined;
      });
    },
  },
  outdated: {
    script: (names) => sh`apk --no-network version -l '<' ${names}`,
    parse(stdout, names) {
      const listed = rowsOf(stdout).map(([first = '', sign]) => sign === '<' && PACKAGE.exec(first)?.[1]);
      return names.filter((name) => listed.includes(name));
    },
  },
  // "=" needs the release too, and "~" takes any.
  install: (names, version) => sh`apk add ${pinned(names, /-r\d+$/.test(version ?? '') ? '=' : '~', version)}`,
  upgrade: (names) => sh`apk add --upgrade ${names}`,
  reinstall: (names) => sh`apk fix --reinstall ${names}`,
  remove: (names) => sh`apk del ${names}`,
  refresh: 'apk update',
  locked: /Unable to lock database: (Resource temporarily|temporary error).*/,
  stale: /no such package|unable to select|unsatisfiable|try 'apk update'/,
};
