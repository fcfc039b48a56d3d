import { sh } from '../../support/quote.js';
import { captures, type Manager, rowsOf, spellings, type Verb } from './manager.js';

const PACKAGE = /^(.+)-(\d[^-]*-r\d+)$/;
const APK = `apk \${index:+--cache-dir "$index"}`;
const ORDERS: Record<Verb, string> = { install: 'add', upgrade: 'add --upgrade', remove: 'del' };

export const apk: Manager = {
  program: 'apk',
  names: /^(?!.*\.apk$)((cmd|so|pc):)?\w[\w+.-]*$/,
  index: {
    refresh: `${APK} update`,
    // An install refreshes an index after four hours, but a simulation never does.
    isStale: `{ newest=$(ls -t /etc/apk/cache/APKINDEX.* /var/cache/apk/APKINDEX.* 2>/dev/null | head -n 1)
      [ -z "$newest" ] || [ -n "$(find "$newest" -mmin +240; find /etc/apk/repositories* -newer "$newest")" ]; }`,
    staleError: /try 'apk update'/,
    copy: ':',
    needsRoot: true,
  },
  installed: {
    // The world is what was asked for. P is a package, V its version, p what it provides, and f what failed in its install.
    script: `cat /etc/apk/world 2>/dev/null; echo; grep '^[PVpf]:' /lib/apk/db/installed || [ $? = 1 ]`,
    parse(stdout, names) {
      const [head = '', ...blocks] = stdout.split(/^P:/m);
      const world = head.split(/\s+/).map((constraint) => constraint.replace(/[@<>=~].*/, ''));
      const all = blocks.map((block) => {
        const field = (letter: string): string => new RegExp(`^${letter}:(.*)`, 'm').exec(block)?.[1] ?? '';
        const provides = field('p').replace(/=\S*/g, '').split(' ');
        return { name: block.split('\n')[0] ?? '', version: field('V'), provides, failed: /[fs]/.test(field('f')) };
      });
      return names.map((name) => {
        const found = all.find((one) => one.name === name);
        const packages = (found ? [found] : all.filter(({ provides }) => provides.includes(name))).map(
          ({ name }) => name,
        );
        const automatic = [name, ...packages].some((one) => world.includes(one)) ? undefined : name;
        if (found)
          return { versions: spellings(found.version), automatic, broken: found.failed ? 'incomplete' : undefined };
        return packages.length > 0 ? { versions: [], packages, automatic, virtual: true } : undefined;
      });
    },
  },
  outdated: {
    script: (names) => `${APK} ${sh`version -l '<' ${names}`}`,
    parse(stdout, names) {
      const listed = rowsOf(stdout).map(([first = '', sign]) => sign === '<' && PACKAGE.exec(first)?.[1]);
      return names.filter((name) => listed.includes(name));
    },
  },
  offered: {
    script: (names) => `${APK} ${sh`policy ${names}`}`,
    parse: (stdout, names) =>
      names.map((name) => {
        const block = stdout.split(/^(?=\S)/m).find((one) => one.startsWith(`${name} policy:`)) ?? '';
        return captures(block, /^ {2}(\S+):$/gm).map((one) => ({ versions: spellings(one), target: `${name}=${one}` }));
      }),
  },
  prefersProvider: true,
  plan: (verb, { exact }) => ({
    script: (targets) => `${APK} ${ORDERS[verb]} ${sh`--simulate ${targets}`}`,
    parse(stdout) {
      // It exits 0 all the same.
      const kept = /not removed due to:\n((?: .*\n)+)/.exec(stdout)?.[1];
      if (kept) throw new Error(`other packages need it (${kept.trim().replace(/\s+/g, ' ')})`);
      const installs = captures(stdout, /^\([ \d/]+\) (?:Installing|Upgrading|Downgrading|Replacing) ([^\s@]+)/gm);
      const purged = captures(stdout, /^\([ \d/]+\) Purging ([^\s@]+)/gm);
      // apk fails rather than remove what was asked for or is needed. With a new version go the old one's libraries.
      return verb === 'upgrade' || exact ? { installs, removes: [], unused: purged } : { installs, removes: purged };
    },
  }),
  install(targets) {
    // A version would stay in the world as a pin. Adding the bare name takes the pin away, and keeps the version.
    const pinned = targets.filter((target) => target.includes('=')).map((target) => target.replace(/=.*/, ''));
    if (pinned.length === 0) return sh`apk add ${targets}`;
    return sh`apk add ${targets}; code=$?
      if grep -qxF -e ${targets.find((target) => target.includes('=')) ?? ''} /etc/apk/world; then apk add --quiet ${pinned}; fi
      exit $code`;
  },
  upgrade: (names) => sh`apk add --upgrade ${names}`,
  reinstall: (names) => sh`apk fix --reinstall ${names}`,
  remove: (names) => sh`apk del ${names}`,
  mark: (names) => sh`apk add ${names}`,
  locked: /Unable to lock database: (Resource temporarily|temporary error).*/,
  // Every change counts each broken package as an error. Only an error of its own gets a line.
  flaw: ({ stdout, stderr }) =>
    /^\d+ errors?; /m.test(stdout.toString()) && !/^ERROR:/m.test(`${stdout}\n${stderr}`)
      ? 'apk reports that other packages are broken: run apk fix on the host'
      : undefined,
};
