import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { LabHost } from './host.js';
import { must, run, script } from './process.js';

/** Unpacks packages that sh/debs.sh has downloaded into a Debian host, without running their scripts. */
export async function unpackDebs(host: LabHost, names: string[]): Promise<void> {
  const folder = (await must(run(['bash', script('debs')], { env: process.env }))).trim();
  for (const name of names) {
    const file = readdirSync(folder).find((one) => one.startsWith(`${name}_`));
    if (!file) throw new Error(`test/lab/sh/debs.sh does not download ${name}.`);
    const unpack = 'cat >/tmp/one.deb && dpkg-deb --fsys-tarfile /tmp/one.deb | tar -C / --keep-directory-symlink -x';
    await must(host.sh(`${unpack} && rm /tmp/one.deb`, { input: readFileSync(join(folder, file)) }));
  }
}
