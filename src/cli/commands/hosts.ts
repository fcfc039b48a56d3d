import type { InventoryHost } from '../../inventory/types.js';
import { painter, table } from '../../report/terminal.js';
import { tagLabels } from '../../tags/text.js';
import { command } from '../command.js';
import { jsonFlag, selectionFlags } from '../flags.js';
import { print, printJson, reserveStdout, warn } from '../output.js';

export const hosts = command({
  usage: 'hosts',
  describe: 'List the selected hosts and their tags',
  flags: { ...selectionFlags, ...jsonFlag },
  examples: [['fleet hosts --tags database,prod', 'See what a selection means before running on it']],
  async run(args) {
    reserveStdout();
    const [{ selectHosts }, { selectionOf }] = await Promise.all([
      import('../../engine/selection.js'),
      import('../selection.js'),
    ]);
    const { selected } = await selectHosts(selectionOf(args), warn);
    if (args.json) printJson(selected.map(toJson));
    else print(table([['NAME', 'HOST', 'TAGS'], ...selected.map(toRow)], painter(process.stdout)));
    return 0;
  },
});

function toJson({ name, address, port, user, transport, tags }: InventoryHost): object {
  return { name, address, port: port ?? null, user: user ?? null, transport, tags };
}

function toRow({ name, address, port, user, jump, transport, tags }: InventoryHost): string[] {
  const endpoint = port ? `${address.includes(':') ? `[${address}]` : address}:${port}` : address;
  return [
    name,
    transport === 'docker' ? `docker:${address}` : `${user ? `${user}@` : ''}${endpoint}${jump ? ` via ${jump}` : ''}`,
    tagLabels(tags).join(', '),
  ];
}
