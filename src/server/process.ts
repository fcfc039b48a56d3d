// The entry point of the processes in which users' code runs, so that none of it can harm the server.
import { text } from 'node:stream/consumers';
import { FleetError, messageOf } from '../support/errors.js';
import type { ModuleOrder } from './notify.js';
import type { RunOrder } from './run/run.js';

export type Order = { run: RunOrder } | { notify: ModuleOrder } | { dispatch: { source: string; root: number } };

const order: Order = JSON.parse(await text(process.stdin));
const writeError = process.stderr.write.bind(process.stderr);
// Or a promise that nothing will settle would end the process as if it were done.
setInterval(() => {}, 60_000);
try {
  if ('run' in order) await (await import('./run/run.js')).runProject(order.run);
  else if ('notify' in order) await (await import('./notify.js')).callModule(order.notify);
  else await (await import('./standalone.js')).dispatchChain(order.dispatch);
  process.exit(0);
} catch (error) {
  writeError(`${error instanceof FleetError ? error.message : ((error as Error).stack ?? messageOf(error))}\n`, () =>
    process.exit(1),
  );
}
