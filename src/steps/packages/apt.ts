import { sh } from '../../support/quote.js';
import {
  captures,
  type Installed,
  type Manager,
  type Manner,
  olderThanSources,
  spellings,
  type Verb,
} from './manager.js';

const KEEP_CONFIG = '--force-confdef --force-confold';
const APT = `apt-get -qy -o Dpkg::Use-Pty=0 ${KEEP_CONFIG.replaceAll('--', '-o Dpkg::Options::=--')}`;
/** Left to itself, apt writes its cache even for a question. */
const NO_CACHE = '-o Dir::Cache::pkgcache= -o Dir::Cache::srcpkgcache=';
const COPY = `\${index:+-c "$index/apt.conf"}`;
const APT_CACHE = `apt-cache ${COPY} ${NO_CACHE}`;
const LISTS = '/var/lib/apt/lists';

/** apt refuses to work after a dpkg that was killed, until this is done. */
const RECOVER = `for entry in /var/lib/dpkg/updates/[0-9]*; do
  [ ! -e "$entry" ] || dpkg ${KEEP_CONFIG} --configure -a || :
  break
done`;

const FORMAT = ['Package', 'Architecture', 'Multi-Arch', 'Status', 'Version', 'Provides'].map((name) => `\${${name}}`);

// The whole list is read only when a name may be virtual. dpkg's own row tells the native architecture.
// apt-mark would tell what is in extended_states too, but only after loading the whole index.
const INSTALLED = `list() { dpkg-query -W -f '${FORMAT.join('|')}\\n' "$@"; }
marks() { echo =; grep -s "$@" /var/lib/apt/extended_states || :; }
if rows=$(list dpkg "$@" 2>/dev/null) && case $rows in *not-installed* | *config-files*) false ;; esac; then
  printf '%s\\n' "$rows"
  for name; do shift; set -- "$@" -e "Package: \${name%:*}"; done
  marks -xF -A2 "$@"
else list && marks .; fi`;

/** A refresh that failed for one source leaves the folder new, and that source without lists. */
const LACKS_A_SOURCE = `! apt-get ${NO_CACHE} indextargets --no-release-info --format '$(FILENAME)' 'Identifier: Packages' |
  while read -r list; do
    list=\${list%_*_binary-*}; set -- "\${list%Packages}"*; [ -e "$1" ] || exit 1
  done`;

export const apt: Manager = {
  program: 'apt-get',
  // To apt, a final "-" means "remove".
  names: /^(?!.*(-|\.deb)$)[a-z\d][a-z\d+.-]*(:[a-z\d-]+)?$/,
  env: { DEBIAN_FRONTEND: 'noninteractive', APT_LISTCHANGES_FRONTEND: 'none', UCF_FORCE_CONFFOLD: '1' },
  index: {
    // Without Error-Mode, a server that does not answer is only a warning.
    refresh: `apt-get -q ${COPY} -o APT::Update::Error-Mode=any update`,
    isStale: `${olderThanSources(`${LISTS} ${LISTS}/partial`, '/etc/apt/sources.list /etc/apt/sources.list.d')} || ${LACKS_A_SOURCE}`,
    staleError: /^E: (Failed to fetch|.* be reinstalled)/m,
    // The hooks of a refresh write stamps and caches of their own.
    copy: `mkdir -p "$index/lists/partial" && find ${LISTS}/ -maxdepth 1 -name '*_*' -exec cp -Pp -t "$index/lists" {} + 2>/dev/null
      printf '%s\\n' "Dir::State::Lists \\"$index/lists\\";" "Dir::Cache \\"$index\\";" >"$index/apt.conf" &&
      printf '#clear APT::Update::%s;\\n' Pre-Invoke Post-Invoke Post-Invoke-Success Post-Invoke-Stats >>"$index/apt.conf"`,
  },
  installed: { script: INSTALLED, parse: parseInstalled },
  outdated: {
    script: policy,
    parse: (stdout, names) =>
      names.filter((name) => {
        const { installed, candidate } = policyOf(stdout, name);
        return candidate !== undefined && candidate !== installed;
      }),
  },
  offered: {
    script: policy,
    parse: (stdout, names) =>
      names.map((name) => {
        const { candidate, versions } = policyOf(stdout, name);
        return versions.map((one) => ({ versions: spellings(one), target: `${name}=${one}`, barred: !candidate }));
      }),
  },
  plan: (verb, manner) => ({
    script: (targets) =>
      `${exactly(targets)}${APT} ${COPY} ${NO_CACHE} -o Dir::Log::Planner= --simulate ${order(verb, targets, { ...manner, replacing: true })} 2>&1`,
    parse: (stdout) => ({
      installs: captures(stdout, /^Inst (\S+)/gm),
      removes: captures(stdout, /^(?:Remv|Purg) (\S+)/gm),
    }),
  }),
  install: (targets, manner) => `${RECOVER}\n${APT} ${order('install', targets, manner)}`,
  upgrade: (names, manner) => `${RECOVER}\n${APT} ${order('upgrade', names, manner)}`,
  remove: (names, manner) => `${RECOVER}\n${APT} ${order('remove', names, manner)}`,
  reinstall: (names) => `${RECOVER}\n${APT} --reinstall ${order('install', names, {})}`,
  mark: (names) => sh`apt-mark manual ${names}`,
  touchLock: 'apt-get -qq check',
  locked: /^E: Could not get lock.*/m,
};

function order(verb: Verb, targets: string[], { exact, replacing }: Manner): string {
  if (verb === 'remove') return sh`-o Dpkg::Options::=--force-remove-reinstreq remove ${targets}`;
  const flags = [exact && '--allow-downgrades', !replacing && '--no-remove', verb === 'upgrade' && '--only-upgrade'];
  return `-o APT::Get::AutomaticRemove=false ${flags.filter(Boolean).join(' ')} ${sh`install ${targets}`}`;
}

/** apt takes an unknown name with "." or "+" for a regular expression, and installs all that matches. */
function exactly(targets: string[]): string {
  const risky = targets.map((target) => target.replace(/[:=].*/, '')).filter((name) => /[.+]/.test(name));
  if (risky.length === 0) return '';
  return `for name in ${sh`${risky}`}; do
    ${APT_CACHE} showpkg "$name" 2>/dev/null | cut -d: -f1,2 | grep -qxF "Package: $name" ||
      { echo "E: Unable to locate package $name" >&2; exit 100; }
  done\n`;
}

function policy(names: string[]): string {
  return `${APT_CACHE} ${sh`policy ${names}`}`;
}

function policyOf(stdout: string, name: string): { installed?: string; candidate?: string; versions: string[] } {
  const blocks = [...stdout.matchAll(/^(\S+):\n +Installed: (.*)\n +Candidate: (.*)((?:\n .*)*)/gm)];
  // The native architecture is left out of a heading, and a foreign one is added.
  const [, , installed, candidate, table = ''] =
    blocks.find(([, heading]) => heading === name) ??
    blocks.find(([, heading]) => heading?.split(':')[0] === name.split(':')[0]) ??
    [];
  const versions = captures(table, /^ [* ]{3} (\S+) -?\d/gm);
  return { installed, candidate: candidate === '(none)' ? undefined : candidate, versions };
}

function parseInstalled(stdout: string, names: string[]): (Installed | undefined)[] {
  const [listing = '', marks = ''] = stdout.split(/^=$/m);
  const rows = listing
    .split('\n')
    .map((line) => {
      const [name = '', arch, multiArch, status = '', version = '', provides = ''] = line.split('|');
      return { name, arch, multiArch, status, version, provides };
    })
    .filter(({ status }) => status && !/not-installed|config-files/.test(status));
  const native = rows.find(({ name }) => name === 'dpkg')?.arch;
  const fullName = ({ name, arch }: { name: string; arch?: string }): string =>
    arch === native || arch === 'all' ? name : `${name}:${arch}`;
  const marked = marks.matchAll(/^Package: (.*)\nArchitecture: (.*)\nAuto-Installed: 1/gm);
  const automatics = new Set([...marked].map(([, name = '', arch]) => fullName({ name, arch })));
  return names.map((wanted) => {
    const [name, arch] = wanted.split(':');
    const row = rows.find(
      (row) =>
        row.name === name &&
        (row.arch === (arch ?? native) || row.arch === 'all' || (!arch && row.multiArch !== 'same')),
    );
    const provides = (row: (typeof rows)[number]): boolean =>
      !damageOf(row.status) && row.provides.split(', ').some((one) => one.split(' ')[0] === wanted);
    const packages = (row ? [row] : rows.filter(provides)).map(fullName);
    const automatic = packages.every((one) => automatics.has(one)) ? packages[0] : undefined;
    if (row) return { versions: spellings(row.version), packages, automatic, broken: damageOf(row.status) };
    return packages.length > 0 ? { versions: [], packages, automatic, virtual: true } : undefined;
  });
}

function damageOf(status: string): Installed['broken'] {
  if (/reinstreq|half-installed/.test(status)) return 'incomplete';
  return /unpacked|half-configured/.test(status) ? 'unconfigured' : undefined;
}
