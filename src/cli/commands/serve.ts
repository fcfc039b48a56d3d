import { FleetError } from '../../support/errors.js';
import { command } from '../command.js';
import { projectsFlag, textFlag } from '../flags.js';
import { log, print, warn } from '../output.js';

export const serve = command({
  usage: 'serve',
  describe: 'Run the projects of fleet.yaml on their triggers, with an API and a web page',
  flags: {
    ...projectsFlag,
    listen: textFlag('listen', 'ADDRESS:PORT (default: 127.0.0.1:4000)'),
    'base-path': textFlag('base-path', 'The path under which a proxy shows it, such as /fleet'),
    'tls-cert': textFlag('tls-cert', 'Serve HTTPS with this PEM certificate'),
    'tls-key': textFlag('tls-key', "The certificate's private key"),
  },
  examples: [['fleet serve --config fleet.yaml', 'Serve on this machine, and print a link to log in with']],
  async run({
    config = 'fleet.yaml',
    listen = '127.0.0.1:4000',
    'base-path': basePath,
    'tls-cert': cert,
    'tls-key': key,
  }) {
    if ((cert === undefined) !== (key === undefined)) throw new FleetError('--tls-cert and --tls-key go together');
    const tls = cert && key ? { cert, key } : undefined;
    const serving = await (await import('../../server/serve.js')).serve({ config, listen, basePath, tls, log });
    const stopped = new Promise((resolve) => process.once('SIGINT', resolve).once('SIGTERM', resolve));
    if (serving.exposed)
      warn('other machines can reach this address, and the token travels unencrypted: see --tls-cert');
    print(`Listening on ${serving.url}/`);
    if (serving.login) print(`Log in: ${serving.login.link}\nThe token is kept in ${serving.login.file}`);
    await stopped;
    log('stopping; runs that have begun go on, and queued ones wait for the next start');
    await serving.stop();
    return 0;
  },
});
