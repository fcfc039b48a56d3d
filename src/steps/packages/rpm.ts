// What the managers that keep their records with rpm have in common.
import { type Installed, type Manager, rowsOf, spellings } from './manager.js';

/** A package, or a capability such as `perl(JSON::XS)`. */
export const RPM_NAMES = /^(?!.*\.rpm$)\w[\w+.-]*(\([\w+.:-]+\))?$/;

/** @param automatics a script that prints the names of the packages that came as dependencies */
export function rpmInstalled(automatics: string): Manager['installed'] {
  return {
    script: `rpm -q rpm >/dev/null || rpm -qa >/dev/null || exit
    { ${automatics}
    } 2>/dev/null
    for name; do
      echo "= $name"
      rpm -q --qf 'real %{NAME} %{EPOCHNUM}:%{VERSION}-%{RELEASE}\\n' "$name" ||
        rpm -q --qf 'virtual %{NAME}\\n' --whatprovides "$name" || :
    done`,
    parse(stdout, names) {
      const [head = '', ...texts] = `\n${stdout}`.split(/^= /m);
      const automatics = new Set(head.split('\n'));
      const blocks = texts.map(rowsOf);
      return names.map((name): Installed | undefined => {
        const block = blocks.find(([heading]) => heading?.[0] === name)?.slice(1) ?? [];
        const rows = block.filter(([kind]) => kind === 'real' || kind === 'virtual');
        if (rows.length === 0) return undefined;
        const packages = [...new Set(rows.map(([, name = '']) => name))];
        return {
          versions: rows.flatMap(([, , version]) => (version ? spellings(version) : [])),
          packages,
          virtual: rows[0]?.[0] === 'virtual',
          automatic: packages.every((one) => automatics.has(one)) ? packages[0] : undefined,
        };
      });
    },
  };
}

/** Whether a name, which may end in an architecture, means this package. */
export function means(wanted: string, name: string, arch: string): boolean {
  return wanted === name || wanted === `${name}.${arch}`;
}

/** The spellings of a version on offer. The index leaves out an epoch of 0, which rpm gives for an installed package. */
export function offeredSpellings(version: string): string[] {
  return spellings(version.includes(':') ? version : `0:${version}`);
}
