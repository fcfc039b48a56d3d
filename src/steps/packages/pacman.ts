import { sh } from '../../support/quote.js';
import { type Manager, pinned, rowsOf, spellings } from './manager.js';

const PACMAN = 'pacman --noconfirm --noprogressbar';

export const pacman: Manager = {
  program: 'pacman',
  names: /^(?!.*\.pkg\.tar)\w[\w@+.-]*$/,
  installed: {
    // -T prints the names that nothing installed has or provides.
    script: 'pacman -Q "$@" 2>/dev/null; echo =; pacman -T "$@" || [ $? = 127 ]',
    parse(stdout, names) {
      const [present = [], lacking = []] = stdout.split(/^=$/m).map(rowsOf);
      return names.map((name) => {
        const version = present.find(([first]) => first === name)?.[1];
        if (version) return { versions: spellings(version) };
        return lacking.some(([first]) => first === name) ? undefined : { versions: [], virtual: true };
      });
    },
  },
  outdated: {
    script: (names) => sh`pacman -Qu ${names} || [ $? = 1 ]`,
    parse: (stdout, names) =>
      names.filter((name) => rowsOf(stdout).some((row) => row[0] === name && !row.includes('[ignored]'))),
  },
  install: (names, version) => `${PACMAN} ${sh`-S --needed ${pinned(names, '=', version)}`}`,
  upgrade: (names) => `${PACMAN} ${sh`-S --needed ${names}`}`,
  remove: (names) => `${PACMAN} ${sh`-R ${names}`}`,
  refresh: `${PACMAN} -Sy`,
  locked: /unable to lock database/,
  stale: /target not found|failed retrieving file|could not find database/,
};
