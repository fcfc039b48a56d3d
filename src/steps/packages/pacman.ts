import { compact, sh } from '../../support/quote.js';
import { withKeys } from '../probe.js';
import { captures, type Manager, type Manner, rowsOf, spellings } from './manager.js';
import planScript from './pacman-plan.sh';

const PACMAN = 'pacman --noconfirm --noprogressbar';
const ASK = `pacman \${index:+--dbpath "$index" --logfile /dev/null}`;

export const pacman: Manager = {
  program: 'pacman',
  names: /^(?!.*\.pkg\.tar)\w[\w@+.-]*$/,
  index: {
    // Only ever of a copy. The host's own is refreshed by the -Syu that installs.
    refresh: `${ASK} --noprogressbar -Sy`,
    // An index of the same repositories is never stale for its age, since a refresh would call for a full upgrade.
    isStale: `! (cd "$(pacman-conf DBPath)" && for repo in $(pacman-conf --repo-list); do [ -e "sync/$repo.db" ] || exit; done)`,
    staleError: /failed retrieving file/,
    copy: 'cd "$(pacman-conf DBPath)" && ln -s "$PWD/local" "$index" && { [ ! -d sync ] || cp -a sync "$index"; }',
    needsRoot: true,
    rolling: {
      due: { script: () => `${ASK} -Sup --print-format 'due %n'`, parse: (stdout) => captures(stdout, /^due (\S+)/gm) },
      command: 'pacman -Syu --noconfirm',
    },
  },
  installed: {
    // It answers for a name with the package that has it, or else with one that provides it. -T tells whether it works at all.
    script: 'pacman -Qi "$@" 2>/dev/null || pacman -T',
    parse(stdout, names) {
      const all = stdout.split('\n\n').map((block) => {
        const field = (key: string): string => new RegExp(`^${key} *: (.*(?:\\n .*)*)`, 'm').exec(block)?.[1] ?? '';
        const name = field('Name');
        const automatic = field('Install Reason').includes('dependency') ? name : undefined;
        const provides = field('Provides').replace(/=\S*/g, '').split(/\s+/);
        return { name, version: field('Version'), provides, automatic };
      });
      return names.map((wanted) => {
        const real = all.find(({ name }) => name === wanted);
        if (real) return { versions: spellings(real.version), automatic: real.automatic };
        const provider = all.find(({ provides }) => provides.includes(wanted));
        return provider && { versions: [], packages: [provider.name], virtual: true, automatic: provider.automatic };
      });
    },
  },
  outdated: {
    script: (names) => `${ASK} ${sh`-Qu ${names}`} || [ $? = 1 ]`,
    parse(stdout, names, warn) {
      const rows = rowsOf(stdout).filter(([name = '']) => names.includes(name));
      for (const row of rows) if (row.includes('[ignored]')) warn(`pacman.conf holds back a newer ${row[0]}`);
      return rows.flatMap((row) => (row.includes('[ignored]') ? [] : row.slice(0, 1)));
    },
  },
  offered: {
    script: (names) => `${ASK} ${sh`-Si ${names}`} || [ $? = 1 ]`,
    parse(stdout, names) {
      const rows = [...stdout.matchAll(/^Name +: (\S+)\nVersion +: (\S+)/gm)];
      return names.map((wanted) =>
        rows
          .filter(([, name]) => name === wanted)
          .map(([, name, version = '']) => ({ versions: spellings(version), target: `${name}=${version}` })),
      );
    },
  },
  plan: (verb) => ({
    // pacman tells on stdout which packages stand in the way.
    script:
      verb === 'remove'
        ? (names) => sh`said=$(pacman -Rp --print-format 'remove %n' ${names} 2>&1); code=$?; echo "$said"; exit $code`
        : withKeys(compact(planScript)),
    parse: (stdout) => ({
      installs: captures(stdout, /^install (\S+)/gm),
      removes: captures(stdout, /^remove (\S+)/gm),
    }),
  }),
  install: sync,
  upgrade: sync,
  remove: (names) => `${PACMAN} ${sh`-R ${names}`}`,
  mark: (names) => sh`pacman -D --asexplicit ${names}`,
  locked: /unable to lock database/,
};

/**
 * With `fromCopy`, the plan has shown that no other upgrade is due. `--ask` turns answers round: 2 says no to putting a
 * package in the place of one that it supersedes, and 4 says yes to the removal of a conflict.
 */
function sync(targets: string[], { fromCopy, replacing }: Manner): string {
  return `${PACMAN} ${fromCopy ? '-Syu' : '-S'} --ask ${replacing ? 2 + 4 : 2} ${sh`--needed ${targets}`}`;
}
