// The managers that keep their records with rpm.
import { sh } from '../../support/quote.js';
import { type Installed, type Manager, pinned, rowsOf, spellings } from './manager.js';

/** A package, or a capability such as `perl(JSON::XS)`. */
const NAMES = /^(?!.*\.rpm$)\w[\w+.-]*(\([\w+.:-]+\))?$/;

const installed: Manager['installed'] = {
  script: `rpm -q rpm >/dev/null || rpm -qa >/dev/null || exit
  for name; do
    echo "= $name"
    rpm -q --qf 'real %{EPOCHNUM}:%{VERSION}-%{RELEASE}\\n' "$name" || rpm -q --qf 'virtual\\n' --whatprovides "$name" || :
  done`,
  parse(stdout, names) {
    const blocks = stdout.split(/^= /m).map(rowsOf);
    return names.map((name): Installed | undefined => {
      const rows = blocks.find((block) => block[0]?.[0] === name)?.slice(1) ?? [];
      const versions = rows.flatMap(([kind, version = '']) => (kind === 'real' ? spellings(version) : []));
      if (versions.length > 0) return { versions };
      return rows.some(([kind]) => kind === 'virtual') ? { versions, virtual: true } : undefined;
    });
  },
};

function yumLike(program: 'dnf' | 'yum'): Manager {
  // Left to themselves, both wait for the lock for ever.
  const run = `${program} -y --setopt=exit_on_lock=True`;
  return {
    program,
    names: NAMES,
    installed,
    outdated: {
      writes: true,
      script: (names) => `${run} -q ${sh`check-update ${names}`} || [ $? = 100 ]`,
      parse(stdout, names) {
        const listed = rowsOf(stdout).flatMap(([first = '']) => [first, first.replace(/\.\w+$/, '')]);
        return names.filter((name) => listed.includes(name));
      },
    },
    install(names, version) {
      const specs = pinned(names, '-', version);
      const install = `${run} ${sh`install ${specs}`}`;
      if (program === 'dnf' || version === undefined) return install;
      // yum's install never goes back to an older version.
      const plain = pinned(names, '-', version.replace(/^\d+:/, ''));
      return `${install} || exit\nfor spec in ${sh`${plain}`}; do rpm -q "$spec" >/dev/null || ${run} downgrade "$spec" || exit; done`;
    },
    upgrade: (names) => `${run} ${sh`upgrade ${names}`}`,
    remove: (names) => `${run} ${sh`remove ${names}`}`,
    refresh: `${run} -q clean expire-cache && ${run} makecache`,
    locked: /^.*(already locked by|holding the yum lock|Existing lock|Failed to obtain .*lock).*/m,
    stale: /No match for argument|Unable to find a match|No package .* available|No more mirrors|Error downloading/,
  };
}

export const dnf = yumLike('dnf');
export const yum = yumLike('yum');

const ZYPPER = 'zypper --non-interactive';

export const zypper: Manager = {
  program: 'zypper',
  names: NAMES,
  installed,
  outdated: {
    writes: true,
    script: () => `${ZYPPER} --no-refresh --xmlout list-updates`,
    parse(stdout, names) {
      const listed = [...stdout.matchAll(/<update\b[^>]*? name="([^"]*)"/g)].map(([, name]) => name);
      return names.filter((name) => listed.includes(name));
    },
  },
  install: (names, version) =>
    `${ZYPPER} install --auto-agree-with-licenses ${version ? '--oldpackage ' : ''}${sh`${pinned(names, '=', version)}`}`,
  upgrade: (names) => `${ZYPPER} ${sh`update --auto-agree-with-licenses ${names}`}`,
  remove: (names) => `${ZYPPER} ${sh`remove ${names}`}`,
  refresh: `${ZYPPER} refresh`,
  locked: /^System management is locked.*/m,
  stale: /not found|No provider of/,
  // A reboot is due; zypper updated itself; a repository that was not needed was skipped.
  fine: [102, 103, 106],
};
