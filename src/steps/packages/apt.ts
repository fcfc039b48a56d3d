import { sh } from '../../support/quote.js';
import { type Installed, type Manager, pinned } from './manager.js';

const KEEP_CONFIG = '--force-confdef --force-confold';
const APT = `apt-get -qy -o Dpkg::Use-Pty=0 ${KEEP_CONFIG.replaceAll('--', '-o Dpkg::Options::=--')}`;
/** Left to itself, apt-cache writes its cache even for a question. */
const POLICY = 'apt-cache -o Dir::Cache::pkgcache= -o Dir::Cache::srcpkgcache= policy';

/** apt refuses to work after a dpkg that was killed, until this is done. */
const RECOVER = `for entry in /var/lib/dpkg/updates/[0-9]*; do
  [ ! -e "$entry" ] || dpkg ${KEEP_CONFIG} --configure -a || :
  break
done`;

const FORMAT = ['Package', 'Architecture', 'Multi-Arch', 'Status', 'Version', 'Provides'].map((name) => `\${${name}}`);

// The whole list is read only when a name may be virtual. dpkg's own row tells the native architecture.
const INSTALLED = `list() { dpkg-query -W -f '${FORMAT.join('|')}\\n' "$@"; }
if rows=$(list dpkg "$@" 2>/dev/null); then
  case $rows in *not-installed* | *config-files*) list ;; *) printf '%s\\n' "$rows" ;; esac
else list; fi`;

export const apt: Manager = {
  program: 'apt-get',
  // To apt, a final "-" means "remove".
  names: /^(?!.*(-|\.deb)$)[a-z\d][a-z\d+.-]*(:[a-z\d-]+)?$/,
  env: { DEBIAN_FRONTEND: 'noninteractive', APT_LISTCHANGES_FRONTEND: 'none', UCF_FORCE_CONFFOLD: '1' },
  installed: { script: INSTALLED, parse: parseInstalled },
  outdated: {
    script: policy,
    parse: (stdout, names) =>
      names.filter((name) => {
        const { installed, candidate } = policyOf(stdout, name);
        return candidate !== undefined && candidate !== installed;
      }),
  },
  real: { script: policy, parse: (stdout, names) => names.filter((name) => policyOf(stdout, name).candidate) },
  install: (names, version) =>
    `${exactly(names)}${RECOVER}\n${APT} ${version ? '--allow-downgrades ' : ''}${sh`install ${pinned(names, '=', version)}`}`,
  upgrade: (names) => `${RECOVER}\n${APT} ${sh`install --only-upgrade ${names}`}`,
  reinstall: (names) => `${RECOVER}\n${APT} ${sh`install --reinstall ${names}`}`,
  remove: (names) => `${RECOVER}\n${APT} -o Dpkg::Options::=--force-remove-reinstreq ${sh`remove ${names}`}`,
  refresh: 'apt-get -q update',
  touchLock: 'apt-get -qq check',
  locked: /^E: Could not get lock.*/m,
  stale:
    /^E: (Unable to locate|Failed to fetch|Unable to correct|Unmet dep|.* (no installation cand|was not found|be reinstalled))/m,
};

/** apt takes an unknown name with "." or "+" for a regular expression, and installs all that matches. */
function exactly(names: string[]): string {
  const risky = names.map((name) => name.replace(/:.*/, '')).filter((name) => /[.+]/.test(name));
  if (risky.length === 0) return '';
  return sh`for name in ${risky}; do
    apt-cache showpkg "$name" 2>/dev/null | cut -d: -f1,2 | grep -qxF "Package: $name" ||
      { echo "E: Unable to locate package $name" >&2; exit 100; }
  done\n`;
}

function policy(names: string[]): string {
  return `${POLICY} ${sh`${names}`}`;
}

function policyOf(stdout: string, name: string): { installed?: string; candidate?: string } {
  const blocks = [...stdout.matchAll(/^(\S+):\n +Installed: (.*)\n +Candidate: (.*)/gm)];
  // The native architecture is left out of a heading, and a foreign one is added.
  const [, , installed, candidate] =
    blocks.find(([, heading]) => heading === name) ??
    blocks.find(([, heading]) => heading?.split(':')[0] === name.split(':')[0]) ??
    [];
  return { installed, candidate: candidate === '(none)' ? undefined : candidate };
}

function parseInstalled(stdout: string, names: string[]): (Installed | undefined)[] {
  const rows = stdout
    .split('\n')
    .map((line) => {
      const [name, arch, multiArch, status = '', version = '', provides = ''] = line.split('|');
      return { name, arch, multiArch, status, version, provides };
    })
    .filter(({ status }) => status && !/not-installed|config-files/.test(status));
  const native = rows.find(({ name }) => name === 'dpkg')?.arch;
  return names.map((wanted) => {
    const [name, arch] = wanted.split(':');
    const row = rows.find(
      (row) =>
        row.name === name &&
        (row.arch === (arch ?? native) || row.arch === 'all' || (!arch && row.multiArch !== 'same')),
    );
    if (row) return { versions: [row.version], broken: damageOf(row.status) };
    const provided = rows.some(
      ({ status, provides }) => !damageOf(status) && provides.split(', ').some((one) => one.split(' ')[0] === wanted),
    );
    return provided ? { versions: [], virtual: true } : undefined;
  });
}

function damageOf(status: string): Installed['broken'] {
  if (/reinstreq|half-installed/.test(status)) return 'incomplete';
  return /unpacked|half-configured/.test(status) ? 'unconfigured' : undefined;
}
