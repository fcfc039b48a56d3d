import { checkPostgres } from '../engine/distributed/prepare.js';
import { addSecrets, readPasswords, type User } from '../engine/plan.js';
import type { RunSettings } from '../engine/spec.js';
import { openStore } from '../store/store.js';
import { Secrets } from '../support/secrets.js';
import { readBytes } from '../support/text-file.js';
import { filterByTags } from '../tags/select.js';
import type { Worker, WorkerOptions } from './worker.js';

/** Checks all that can be wrong before the worker takes its first build. */
export async function startWorker(
  { secrets: file, ...settings }: RunSettings,
  options: Pick<WorkerOptions, 'tags' | 'parallel' | 'leaseMs' | 'log'>,
  user: User,
): Promise<Worker> {
  if (options.tags !== null) filterByTags([], options.tags, '--tags');
  for (const path of [settings.identity, settings.sshConfig]) if (path && path !== 'none') await readBytes(path);
  const store = await openStore({ warn: options.log });
  checkPostgres(store, 'a worker');
  const secrets = new Secrets();
  await addSecrets(secrets, file, user);
  const passwords = await readPasswords(settings, user, secrets);
  const named = secrets.names().map((name): [string, string] => [name, secrets.get(name) ?? '']);
  const url = process.env.FLEET_DATABASE_URL ?? '';
  const worker = new (await import('./worker.js')).Worker(store, {
    ...options,
    url,
    settings,
    passwords,
    secrets: named,
  });
  await worker.start();
  return worker;
}
