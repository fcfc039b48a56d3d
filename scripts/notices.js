// The licences of the packages whose code is in the bundle.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join, resolve } from 'node:path';

const PACKAGE_FOLDER = /^.*node_modules\/(?:@[^/]+\/)?[^/]+/;

export function noticesOf(metafile) {
  const inputs = Object.values(metafile.outputs).flatMap(({ inputs }) => Object.keys(inputs));
  const folders = new Set(inputs.flatMap((input) => PACKAGE_FOLDER.exec(input) ?? []));
  // Some are published with their own dependencies built in, which esbuild cannot see.
  for (const folder of folders) for (const needed of dependenciesOf(folder)) folders.add(needed);
  const notices = [...new Set([...folders].map(noticeOf))].sort();
  return ["These are the packages in fleet's built code, and those that they depend on.\n", ...notices].join(
    `\n${'='.repeat(80)}\n`,
  );
}

function dependenciesOf(folder) {
  const manifest = resolve(folder, 'package.json');
  const places = createRequire(manifest).resolve.paths('any-package');
  const names = Object.keys(JSON.parse(readFileSync(manifest, 'utf8')).dependencies ?? {});
  return names.flatMap((name) => places.map((place) => join(place, name)).find(existsSync) ?? []);
}

function noticeOf(folder) {
  const read = (name) => readFileSync(join(folder, name), 'utf8').trim();
  const { name, version, license, author } = JSON.parse(read('package.json'));
  const texts = readdirSync(folder)
    .filter((file) => /^(licen[cs]e|copying|notice)/i.test(file))
    .sort()
    .map(read);
  if (texts.length === 0) {
    if (!license) throw new Error(`${name} is bundled, and states no licence`);
    texts.push(
      `By ${author?.name ?? author ?? 'its authors'}. The package names its licence, and holds no text of it.`,
    );
  }
  return `${name} ${version}${license ? ` (${license})` : ''}\n\n${texts.join('\n\n')}\n`;
}
