import { createHash } from 'node:crypto';
import { mkdirSync, mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { LabHost } from './host.js';
import { must, run, script } from './process.js';

export interface AptPackage {
  name: string;
  /** 1.0 unless given. List a name twice to offer two versions. */
  version?: string;
  /** Content by absolute path. A file that starts with `#!` is executable; one under /etc is a conffile. */
  files?: Record<string, string>;
  depends?: string | string[];
  provides?: string | string[];
  conflicts?: string | string[];
  /** Maintainer scripts. `#!/bin/sh` and `set -e` are added when there is no `#!` line. */
  preinst?: string;
  postinst?: string;
  prerm?: string;
  postrm?: string;
  /** A critical debconf question, `NAME/answer`. The answer ("default" if unasked) lands in /var/lib/NAME.answer. */
  question?: string;
  /** debconf's own files, for anything `question` cannot say. */
  templates?: string;
  config?: string;
}

const SCRIPTS = ['preinst', 'postinst', 'prerm', 'postrm', 'config'] as const;

/** A lab's `addAptRepo`. With `only`, the hosts lose their other sources. */
export function aptRepo(dir: string, hosts: LabHost[], { only }: { only: boolean }) {
  const repo = join(dir, 'apt');
  const index = new Map<string, string>();
  return async (packages: AptPackage[]): Promise<void> => {
    mkdirSync(repo, { recursive: true });
    for (const spec of packages) index.set(...(await buildPackage(repo, withQuestion(spec))));
    writeFileSync(join(repo, 'Packages'), [...index.values()].join('\n'));
    await must(run(['tar', '-C', repo, '-cf', `${repo}.tar`, '.']));
    const input = readFileSync(`${repo}.tar`);
    const install = `only=${only}\n${readFileSync(script('use-apt-repo'), 'utf8')}`;
    await Promise.all(hosts.map((host) => must(host.sh(install, { input }))));
  };
}

/** Gives the .deb's file name and its entry in the index. */
async function buildPackage(repo: string, spec: AptPackage): Promise<[string, string]> {
  const { name, version = '1.0', files = {} } = spec;
  const tree = mkdtempSync(`${repo}-tree-`);
  const put = (path: string, text: string) => {
    const file = join(tree, 'root', join('/', path));
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, text, { mode: text.startsWith('#!') ? 0o755 : 0o644 });
  };
  const control = fields({
    Package: name,
    Version: version,
    Architecture: 'all',
    Maintainer: 'fleet tests',
    Depends: spec.depends,
    Provides: spec.provides,
    Conflicts: spec.conflicts,
    Description: 'A package for tests',
  });
  put('DEBIAN/control', control);
  for (const [path, text] of Object.entries(files)) put(path, text);
  const conffiles = Object.keys(files).filter((path) => path.startsWith('/etc/'));
  if (conffiles.length > 0) put('DEBIAN/conffiles', `${conffiles.join('\n')}\n`);
  if (spec.templates) put('DEBIAN/templates', spec.templates);
  for (const hook of SCRIPTS) {
    const text = spec[hook];
    if (text) put(`DEBIAN/${hook}`, text.startsWith('#!') ? text : `#!/bin/sh\nset -e\n${text}\n`);
  }

  const file = `${name}_${version.replace(':', '.')}_all.deb`;
  await must(run(['dpkg-deb', '-Znone', '--root-owner-group', '--build', join(tree, 'root'), join(repo, file)]));
  const deb = readFileSync(join(repo, file));
  const SHA256 = createHash('sha256').update(deb).digest('hex');
  return [file, control + fields({ Filename: `./${file}`, Size: String(deb.length), SHA256 })];
}

function withQuestion(spec: AptPackage): AptPackage {
  if (!spec.question) return spec;
  const id = `${spec.name}/answer`;
  const debconf = '. /usr/share/debconf/confmodule';
  return {
    ...spec,
    templates: fields({ Template: id, Type: 'string', Default: 'default', Description: spec.question }),
    config: `${debconf}\ndb_input critical ${id} || true\ndb_go`,
    postinst: `${debconf}\ndb_get ${id}\necho "$RET" >/var/lib/${spec.name}.answer\n${spec.postinst ?? ''}`,
  };
}

function fields(values: Record<string, string | string[] | undefined>): string {
  return Object.entries(values)
    .filter(([, value]) => value?.length)
    .map(([field, value]) => `${field}: ${[value].flat().join(', ')}\n`)
    .join('');
}
