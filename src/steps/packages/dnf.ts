import { compact, sh } from '../../support/quote.js';
import functions from './dnf.sh';
import flavor from './dnf-flavor.sh';
import { captures, type Manager, type Manner, olderThanSources, type Plan, rowsOf } from './manager.js';
import { means, offeredSpellings, RPM_NAMES, rpmInstalled } from './rpm.js';

const METADATA = '/var/cache/dnf/*/repodata/* /var/cache/libdnf5/*/repodata/* /var/cache/yum/*/*/*/cachecookie';

function yumLike(program: 'dnf' | 'yum'): Manager {
  const detect = `program=${program}\n${compact(flavor)}`;
  const head = detect + compact(functions);
  const headFor = ({ newest }: Manner): string => `${head}newest=${newest ? 'yes' : ''}\n`;
  const order = (verb: string, targets: string[], manner: Manner): string =>
    `${headFor(manner)}${sh`order -y ${verb} ${targets}`}${manner.replacing ? ' $([ $flavor = yum ] || echo --allowerasing)' : ''}`;
  return {
    program,
    names: RPM_NAMES,
    index: {
      refresh: `${head}run -y clean expire-cache && run -y '--setopt=*.skip_if_unavailable=False' makecache`,
      isStale: olderThanSources(METADATA, '/etc/yum.repos.d'),
      staleError: /No more mirrors|Error downloading|Failed to download packages/,
      copy: `${detect}case $flavor in dnf5) cache=/var/cache/libdnf5 ;; dnf4) cache=/var/cache/dnf ;; *) exit 0 ;; esac
        [ ! -d $cache ] || tar -C $cache --exclude=packages --exclude='*.pid' -cf - . | tar -C "$index" -xf -`,
      writtenByQuestions: true,
      needsRoot: true,
    },
    installed: rpmInstalled(`${detect}automatics`),
    outdated: {
      script: (names) => `${head}${sh`run -y check-update ${names}`} || [ $? = 100 ]`,
      parse(stdout, names) {
        const listed = rowsOf(stdout).flatMap(([first = '']) => /^(.+)\.(\w+)$/.exec(first)?.slice(0, 2) ?? []);
        return names.filter((name) => listed.includes(name));
      },
    },
    offered: {
      script: (names) => head + sh`offered ${names}`,
      parse(stdout, names) {
        const rows = [...stdout.matchAll(/^(\S+)\.(\w+)\s+(\S+-\S+)/gm)].filter(([, , arch]) => arch !== 'src');
        return names.map((wanted) =>
          rows
            .filter(([, name = '', arch = '']) => means(wanted, name, arch))
            .map(([, name, arch, version = '']) => ({
              versions: offeredSpellings(version),
              // An architecture is understood only after the release.
              target: `${name}-${version}${wanted === name ? '' : `.${arch}`}`,
            })),
        );
      },
    },
    plan: (verb, manner) => ({ script: (targets) => headFor(manner) + sh`plan ${verb} ${targets}`, parse: parseTable }),
    install: (targets, manner) =>
      order('install', targets, manner) + (manner.exact ? sh` && downgrade ${targets}` : ''),
    upgrade: (names, manner) => order('upgrade', names, manner),
    remove: (names) => order('remove', names, {}),
    mark: (names) => head + sh`mark ${names}`,
    locked: /already locked by|holding the yum lock|Existing lock|Failed to obtain .*lock|Waiting for a lock/,
    flaw({ code, stdout, stderr }) {
      const failed = /^.*(Error in \S+ scriptlet|Non-fatal \S+ scriptlet failure).*/im.exec(`${stdout}\n${stderr}`);
      return code === 0 && failed
        ? `${program} went on after a package's script failed: ${failed[0].trim()}`
        : undefined;
    },
  };
}

/** The table has a heading for each kind of change, a row for each package, and under that what it replaces. */
function parseTable(stdout: string): Plan {
  const sections = (stdout.split(/^Transaction Summary/m)[0] ?? '').split(/^(?=\S)/m);
  const rowsUnder = (heading: RegExp): string[] =>
    sections.filter((section) => heading.test(section)).flatMap((section) => captures(section, /^ (\S+)/gm));
  // dnf5 has the architecture in a column of its own.
  const replaced = [...stdout.matchAll(/^ +replacing( +)(\S+)/gm)].map(([, gap, name = '']) =>
    gap === ' ' ? name : name.replace(/\.\w+$/, ''),
  );
  return {
    installs: rowsUnder(/^(Installing|Upgrading|Updating|Downgrading|Reinstalling).*:\s*\n/),
    removes: [...rowsUnder(/^Removing.*:\s*\n/), ...replaced],
    downgrades: rowsUnder(/^Downgrading.*:\s*\n/),
  };
}

export const dnf = yumLike('dnf');
export const yum = yumLike('yum');
