// The managers of a programming language's own packages. Each installs for the whole host.
import { quote, sh } from '../../support/quote.js';
import { type Manager, rowsOf } from './manager.js';

/** npm writes logs and a cache even for a question, unless it is sent elsewhere. */
const ASK_NPM = `cache=$(mktemp -d) || exit
trap 'rm -rf "$cache"' EXIT
ask() { npm --global --json --no-update-notifier --cache "$cache" "$@"; }`;

export const npm: Manager = {
  program: 'npm',
  names: /^(?!.*\.(tgz|tar|tar\.gz)$)(@\w[\w.-]*\/)?\w[\w.-]*$/,
  env: { npm_config_fund: 'false', npm_config_audit: 'false', npm_config_update_notifier: 'false' },
  installed: {
    // It exits 1 over any flaw in the tree, and lists the tree all the same.
    script: `${ASK_NPM}\nask ls --depth=0 || :`,
    parse(stdout, names) {
      const listed: Record<string, { version?: string }> = JSON.parse(stdout).dependencies ?? {};
      return names.map((name) => {
        const version = listed[name]?.version;
        return version ? { versions: [version] } : undefined;
      });
    },
  },
  outdated: {
    script: (names) => `${ASK_NPM}\n${sh`ask outdated ${names}`} || [ $? = 1 ]`,
    parse(stdout, names) {
      const listed: Record<string, { current?: string; latest?: string; summary?: string }> = JSON.parse(
        stdout || '{}',
      );
      if (listed.error?.summary) throw new Error(listed.error.summary);
      return names.filter((name) => listed[name]?.current !== listed[name]?.latest);
    },
  },
  pin: (name, version) => `${name}@${version}`,
  lookUp: (targets) => `${ASK_NPM}\n${sh`for target in ${targets}; do ask view "$target" version || exit; done`}`,
  install: (targets, { exact }) => sh`npm install --global ${targets.map((one) => (exact ? one : `${one}@latest`))}`,
  upgrade: (names) => npm.install(names, {}),
  remove: (names) => sh`npm uninstall --global ${names}`,
};

export function pip(virtualenv?: string): Manager {
  const python = virtualenv === undefined ? 'python3' : quote(`${virtualenv}/bin/python`);
  const made = virtualenv === undefined ? 'true' : sh`[ -e ${`${virtualenv}/bin/pip`} ]`;
  const create = virtualenv === undefined ? '' : `${made} || ${sh`python3 -m venv ${virtualenv}`} || exit\n`;
  const run = `${python} -B -m pip`;
  const canonical = (name: string): string => name.toLowerCase().replace(/[-_.]+/g, '-');
  const versionsIn = (stdout: string, names: string[]): (string | undefined)[] => {
    const listed: { name: string; version: string }[] = JSON.parse(stdout);
    return names.map((name) => listed.find((one) => canonical(one.name) === canonical(name))?.version);
  };
  return {
    program: 'python3',
    names: /^(?!.*\.(whl|zip|tar|tgz|tbz|txz|gz|bz2|xz)$)[A-Za-z\d]([\w.-]*[A-Za-z\d])?$/,
    env: { PIP_DISABLE_PIP_VERSION_CHECK: '1', PIP_NO_INPUT: '1' },
    installed: {
      script: `if ${made}; then ${run} list --no-cache-dir --format=json; else echo []; fi`,
      parse: (stdout, names) =>
        versionsIn(stdout, names).map((version) => {
          if (version === undefined) return undefined;
          // To pip, 1.2 and 1.2.0 are one version, and 1.2+cpu is a build of it.
          const short = version.replace(/\+.*/, '').replace(/(\.0)+$/, '');
          return { versions: [version, short, `${short}.0`, `${short}.0.0`] };
        }),
    },
    outdated: {
      // It exits 0, with nothing outdated, when the index does not answer.
      script: () => `{ said=$(${run} list --no-cache-dir --outdated --format=json 2>&1 >&3); code=$?; } 3>&1
        printf '%s\\n' "$said" >&2
        case $said in *'Retry(total=0,'*) exit 1 ;; *) exit $code ;; esac`,
      parse: (stdout, names) => versionsIn(stdout, names).flatMap((version, i) => (version && names[i]) || []),
    },
    pin: (name, version) => `${name}==${version}`,
    // Unlike install --dry-run, this builds nothing. An old pip lacks it.
    lookUp: (targets) => `if ${made}; then set -- ${python}; else set -- python3; fi
      "$1" -B -m pip index --help >/dev/null 2>&1 || exit 0
      for target in ${sh`${targets}`}; do "$1" -B -m pip index versions --no-cache-dir --pre "\${target%==*}" || exit; done`,
    install: (targets) => `${create}${run} ${sh`install ${targets}`}`,
    upgrade: (names) => `${run} ${sh`install --upgrade ${names}`}`,
    remove: (names) => `${run} ${sh`uninstall --yes ${names}`}`,
    flaw({ code, stderr }) {
      const broken = /^\S+ \S+ requires .*, (but you have|which is not installed).*/m.exec(stderr.toString());
      return code === 0 && broken ? `pip has left a package without what it needs: ${broken[0]}` : undefined;
    },
  };
}

const needCpanm = (what: string): string =>
  `command -v cpanm >/dev/null || { echo '${what} needs cpanm: install the package cpanminus' >&2; exit 1; }\n`;

export const cpan: Manager = {
  program: 'perl',
  names: /^[A-Za-z]\w*(::\w+)*$/,
  env: { PERL_MM_USE_DEFAULT: '1', NONINTERACTIVE_TESTING: '1' },
  installed: {
    // Module::Metadata finds the version without loading the module.
    script: `perl -MModule::Metadata -le 'for (@ARGV) {
      $module = Module::Metadata->new_from_module($_) and print "$_ ", $module->version // 0 }' "$@"`,
    parse: (stdout, names) =>
      names.map((name) => {
        const version = rowsOf(stdout).find(([first]) => first === name)?.[1];
        return version === undefined ? undefined : { versions: [version, version.replace(/^v/, '')] };
      }),
  },
  outdated: {
    writes: true,
    script: (names) => sh`perl -MCPAN -e 'for $name (@ARGV) {
      $module = CPAN::Shell->expand("Module", $name) or die "CPAN has no $name";
      print "\\noutdated $name\\n" unless $module->uptodate }' ${names}`,
    parse: (stdout, names) => names.filter((name) => stdout.includes(`\noutdated ${name}\n`)),
  },
  pin: (name, version) => `${name}@${version}`,
  install: (targets, { exact }) =>
    exact
      ? needCpanm('a version') + sh`cpanm --notest ${targets}`
      : sh`if command -v cpanm >/dev/null; then cpanm --notest ${targets}; else cpan -T -i ${targets}; fi`,
  upgrade: (names) => cpan.install(names, {}),
  remove: (names) => needCpanm('removing') + sh`cpanm --uninstall --force ${names}`,
};

function zefVersions(stdout: string, name: string): string[] {
  const identities = [...stdout.matchAll(/^(?:- Identity: )?(\S+?):ver<([^>]*)>/gm)];
  return identities.flatMap(([, found, version = '']) => (found === name ? [version] : []));
}

export const zef: Manager = {
  program: 'zef',
  names: /^[A-Za-z][\w-]*(::[\w-]+)*$/,
  installed: {
    script: 'zef list --installed',
    parse: (stdout, names) =>
      names.map((name) => {
        const versions = zefVersions(stdout, name);
        return versions.length > 0 ? { versions } : undefined;
      }),
  },
  outdated: {
    writes: true,
    script: (names) => sh`zef list --installed && echo = && for name in ${names}; do zef info "$name" || exit; done`,
    parse(stdout, names) {
      const [present = '', offered = ''] = stdout.split(/^=$/m);
      return names.filter((name) =>
        zefVersions(offered, name).some((one) => !zefVersions(present, name).includes(one)),
      );
    },
  },
  pin: (name, version) => `${name}:ver<${version}>`,
  install: (targets) => sh`zef install --/test ${targets}`,
  upgrade: (names) => sh`zef upgrade --/test ${names}`,
  remove: (names) => sh`zef uninstall ${names}`,
  index: { refresh: 'zef update', staleError: /No candidates found/ },
};
