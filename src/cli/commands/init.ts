import { command } from '../command.js';
import { print } from '../output.js';

export const init = command({
  usage: 'init [folder]',
  describe: 'Write a starter project that runs on this machine',
  positionals: { folder: 'Where to write it; no file is overwritten (default: .)' },
  flags: {},
  examples: [['fleet init infra', 'Write hosts.ts, fleetfile.ts, watch.ts and a tsconfig.json for editors']],
  async run(_, { folder = '.' }) {
    print((await import('../init/write.js')).writeProject(folder));
    return 0;
  },
});
