// What a scenario needs on a worker: itself, its imports, their packages, and the files that they name.
import { existsSync, readFileSync, realpathSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { dirname, join, resolve } from 'node:path';
import { build, type Plugin, transform } from 'esbuild';
import { displayPath } from '../../support/call-site.js';
import { FleetError } from '../../support/errors.js';
import { isModulePath } from '../../support/user-module.js';
import type { Hold } from './hold.js';
import { namesIn, pathsNamed, stringsIn, templatesIn } from './names.js';

const PACKAGE = /^(@[^/]+\/)?[^./#][^/]*/;
const LARGEST_TEMPLATE = 2 ** 20;

export class Gatherer {
  private readonly modules = new Set<string>();
  private readonly packages = new Set<string>();

  constructor(private readonly hold: Hold) {}

  /** @param data the config and the tags, whose values may be paths from the scenario's folder */
  async scenario(file: string, data: unknown): Promise<void> {
    await this.module(file);
    const folder = dirname(realpathSync(file));
    const here = new Set(namesIn(folder));
    const names = new Set<string>();
    JSON.stringify(data, (_, value) => {
      const name = typeof value === 'string' ? value.replace(/^\.\//, '') : '';
      // Whoever can tag a machine must not be able to name any file of the controller's.
      if (here.has(name.split('/')[0] ?? '') && !/(^|\/)\.|\0/.test(name)) names.add(name);
      return value;
    });
    await this.named(names, folder);
    this.tsconfig(above(process.cwd(), 'tsconfig.json'));
    for (const module of this.modules) {
      const why = this.hold.withheld.get(module);
      if (why === undefined) continue;
      throw new FleetError(`${why}, and so cannot travel to the workers`, {
        place: displayPath(module),
        remedy: "Put the secret in each worker's --secrets, and read it with run.secret().",
      });
    }
  }

  private async module(entry: string): Promise<void> {
    this.hold.add(entry);
    if (this.modules.has(realpathSync(entry))) return;
    for (const file of await this.importsOf(entry)) {
      this.hold.add(file);
      const real = realpathSync(file);
      if (this.modules.has(real)) continue;
      this.modules.add(real);
      if (!isModulePath(real)) continue;
      const manifest = above(dirname(real), 'package.json');
      if (manifest) this.hold.add(manifest);
      // This drops the comments, which may name anything.
      const options = { loader: 'ts', minifyWhitespace: true, legalComments: 'none', charset: 'utf8' } as const;
      const { code } = await transform(readFileSync(real), options).catch(() => ({ code: '' }));
      await this.named(stringsIn(code), dirname(real));
    }
  }

  /** Its `paths` may be in a file that it extends. */
  private tsconfig(file: string | undefined): void {
    if (!file || this.hold.add(file).length === 0) return;
    const [, bases = ''] = /"extends"\s*:\s*("[^"]*"|\[[^\]]*\])/.exec(readFileSync(file, 'utf8')) ?? [];
    for (const [, base = ''] of bases.matchAll(/"([^"]*)"/g)) {
      const name = PACKAGE.exec(base)?.[0];
      if (name) this.package(name, dirname(file));
      else
        this.tsconfig(
          [base, `${base}.json`]
            .map((one) => resolve(dirname(file), one))
            .find((one) => one.endsWith('.json') && existsSync(one)),
        );
    }
  }

  private async named(names: Iterable<string>, folder: string, home = folder): Promise<void> {
    for (const name of names) {
      for (const path of [...new Set([folder, home])].flatMap((one) => pathsNamed(name, one))) {
        const files = this.hold.add(path);
        // It may be the scenario of a job.
        if (isModulePath(path) && files.length === 1) await this.module(path);
        for (const file of files) await this.includesOf(file, folder === home ? dirname(file) : home);
      }
    }
  }

  private async includesOf(file: string, home: string): Promise<void> {
    const entry = this.hold.entries.get(file);
    if (entry?.type !== 'file' || entry.base64.length > LARGEST_TEMPLATE) return;
    await this.named(templatesIn(Buffer.from(entry.base64, 'base64').toString()), dirname(file), home);
  }

  /** The file and all that it imports, but for packages, which are added whole. */
  private async importsOf(entry: string): Promise<string[]> {
    const found = new Set([entry]);
    const plugin: Plugin = {
      name: 'imports',
      setup: (bundler) => {
        bundler.onResolve({ filter: /./ }, async ({ path, kind, resolveDir, importer, pluginData }) => {
          if (kind === 'entry-point' || pluginData) return undefined;
          if (path === 'fleet' || isBuiltin(path)) return { external: true };
          const name = PACKAGE.exec(path)?.[0];
          if (name && this.package(name, resolveDir)) return { external: true };
          const { path: file } = await bundler.resolve(path, { kind, resolveDir, importer, pluginData: true });
          if (file) found.add(file);
          // The folder may be a link, which the resolved path no longer shows.
          const named = join(resolveDir, dirname(path));
          if (file && path.startsWith('.') && existsSync(named)) this.hold.addWayTo(named);
          return file && isModulePath(file) ? { path: file } : { external: true };
        });
      },
    };
    const options = { bundle: true, write: false, platform: 'node', format: 'esm', logLevel: 'silent' } as const;
    await build({ ...options, entryPoints: [entry], plugins: [plugin] }).catch((error) => {
      // A file that does not parse is not run either: it is named to be copied to a host.
      const own = error.errors?.find(({ detail }: { detail: unknown }) => detail instanceof FleetError);
      if (own) throw own.detail;
    });
    return [...found];
  }

  /** Says whether it is installed. */
  private package(name: string, from: string): boolean {
    const folder = above(from, join('node_modules', name));
    if (!folder || name === 'fleet') return false;
    const real = realpathSync(folder);
    if (this.packages.has(real)) return this.hold.addWayTo(folder) !== '';
    this.packages.add(real);
    this.hold.add(folder, { isPackage: true });
    const manifest = join(real, 'package.json');
    const { dependencies, optionalDependencies, peerDependencies } = existsSync(manifest)
      ? JSON.parse(readFileSync(manifest, 'utf8'))
      : ({} as Record<string, object>);
    for (const other in { ...dependencies, ...optionalDependencies, ...peerDependencies }) this.package(other, real);
    return true;
  }
}

/** In this folder, or the nearest above it. */
function above(folder: string, name: string): string | undefined {
  if (existsSync(join(folder, name))) return join(folder, name);
  return folder === dirname(folder) ? undefined : above(dirname(folder), name);
}
