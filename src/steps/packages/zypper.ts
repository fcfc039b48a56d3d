import { sh } from '../../support/quote.js';
import { captures, type Manager, type Manner, olderThanSources, type Verb } from './manager.js';
import { means, offeredSpellings, RPM_NAMES, rpmInstalled } from './rpm.js';

const ZYPPER = `env \${index:+"ZYPP_LOGFILE=$index/log"} zypper --non-interactive \${index:+--cache-dir "$index"}`;
const MARKS = '/var/lib/zypp/AutoInstalled';
const FLAWS: Record<number, string> = {
  106: 'zypper passed over a repository that it could not refresh',
  107: "zypper went on after a package's script failed",
};

export const zypper: Manager = {
  program: 'zypper',
  names: RPM_NAMES,
  index: {
    refresh: `${ZYPPER} refresh`,
    isStale: olderThanSources('/var/cache/zypp/raw/*/repodata/repomd.xml', '/etc/zypp/repos.d'),
    staleError: /not found/,
    copy: 'for part in /var/cache/zypp/raw /var/cache/zypp/solv; do [ ! -d $part ] || cp -a $part "$index" || exit; done',
    writtenByQuestions: true,
    needsRoot: true,
  },
  installed: rpmInstalled(`cat ${MARKS}`),
  outdated: {
    script: () =>
      `${ZYPPER} --no-refresh --xmlout list-updates && echo = && ${ZYPPER} --no-refresh --xmlout list-updates --all`,
    parse(stdout, names, warn) {
      const [possible = [], all = []] = stdout
        .split(/^=$/m)
        .map((xml) =>
          names.filter((wanted) => elements(xml, 'update').some(({ name, arch }) => means(wanted, name, arch))),
        );
      const withheld = all.filter((name) => !possible.includes(name));
      if (withheld.length > 0) warn(`zypper holds back a newer ${withheld.join(', ')}: see zypper list-updates --all`);
      return possible;
    },
  },
  offered: {
    // 104 is "nothing found". It does not search for a name with an architecture.
    script: (names) =>
      `${ZYPPER} ${sh`--xmlout search --details --match-exact --type package ${names.flatMap((name) => [name, name.replace(/\.\w+$/, '')])}`} || [ $? = 104 ]`,
    parse: (stdout, names) =>
      names.map((wanted) =>
        elements(stdout, 'solvable')
          .filter(({ name, arch }) => means(wanted, name, arch))
          .map(({ edition }) => ({
            versions: offeredSpellings(edition),
            target: `${wanted}=${edition}`,
          })),
      ),
  },
  plan: (verb, manner) => ({
    // Force is used only to remove packages, and only if there is no other way. The last try is for a readable message.
    script(targets) {
      const tryTo = (replacing: boolean): string => order(verb, targets, { ...manner, replacing }, '--dry-run');
      return `${ZYPPER} --xmlout ${tryTo(false)} ||
        { [ $? = 4 ] && forced=$(${ZYPPER} --xmlout ${tryTo(true)}) && printf '%s\\n' "$forced" &&
          case $forced in *'<to-remove>'*) ;; *) false ;; esac; } ||
        ${ZYPPER} ${tryTo(false)} >&2`;
    },
    parse(stdout) {
      const under = (lists: string): string[] =>
        captures(stdout, new RegExp(`<to-(?:${lists})>(.*?)</to-`, 'gs'))
          .flatMap((xml) => elements(xml, 'solvable'))
          .map(({ name }) => name);
      const installs = under('install|upgrade|downgrade|reinstall');
      return { installs, removes: under('remove'), downgrades: under('downgrade') };
    },
  }),
  install: (targets, manner) => `${ZYPPER} ${order('install', targets, manner)}`,
  upgrade: (names, manner) => `${ZYPPER} ${order('upgrade', names, manner)}`,
  remove: (names, manner) => `${ZYPPER} ${order('remove', names, manner)}`,
  // zypper has no command for it, short of installing the package again.
  mark: (names) => sh`sed -i ${names.flatMap((name) => ['-e', `/^${name.replaceAll('.', '\\.')}$/d`])} ${MARKS}`,
  touchLock: `${ZYPPER} --no-refresh locks`,
  locked: /System management is locked/,
  // A reboot is due; zypper updated itself.
  fine: [102, 103],
  flaw: ({ code }) => FLAWS[code],
};

function order(verb: Verb, targets: string[], { exact, replacing }: Manner, more = ''): string {
  if (verb === 'remove') return `remove ${more} ${sh`${targets}`}`;
  const flags = [
    more,
    '--auto-agree-with-licenses',
    `--${replacing ? '' : 'no-'}force-resolution`,
    exact && '--oldpackage',
  ];
  return `${verb === 'install' ? verb : 'update'} ${flags.filter(Boolean).join(' ')} ${sh`${targets}`}`;
}

/** These attributes never hold a character that XML would escape. */
function elements(xml: string, tag: string): { name: string; arch: string; edition: string }[] {
  return captures(xml, new RegExp(`<${tag}( [^>]*)>`, 'g')).map((attributes) => {
    const value = (key: string): string => new RegExp(` ${key}="([^"]*)"`).exec(attributes)?.[1] ?? '';
    return { name: value('name'), arch: value('arch'), edition: value('edition') };
  });
}
