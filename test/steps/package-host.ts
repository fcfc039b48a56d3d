import { readFile } from 'node:fs/promises';
import { createServer } from 'node:http';
import { afterAll, beforeEach, describe } from 'vitest';
import { quote } from '../../src/support/quote.js';
import { unpackDebs } from '../lab/debs.js';
import { LAB_MANAGERS } from '../lab/package-managers.js';
import { must } from '../lab/process.js';
import { has } from '../support/needs.js';
import { onHosts } from './harness.js';

/**
 * Defines a suite for each package manager, on a host of its own whose repository `usual` offers `packagesFor(name)`.
 * Each test starts with nothing installed but `system`, since zypper cannot do with no package, and a fresh index. `define` gets the harness's rig, with more in it.
 */
export function onManagers(packagesFor, define) {
  for (const [name, manager] of Object.entries(LAB_MANAGERS)) {
    describe.skipIf(!has(`packages with ${name}`, manager.needs))(name, () =>
      onManager(name, manager, packagesFor, define),
    );
  }
}

function onManager(name, manager, packagesFor, define) {
  let host;
  const down = new Set();
  const server = createServer(async ({ url }, response) => {
    if (down.has(url.split('/')[1])) return response.destroy();
    const file = await readFile(host.path(`/srv/repos${decodeURIComponent(url)}`)).catch(() => undefined);
    response.writeHead(file ? 200 : 404, { 'content-length': file?.length ?? 0 }).end(file);
  });
  afterAll(() => server.close());
  const sh = (script) => must(host.sh(`set -e; umask 022\n${script}`));
  const publish = (repo, packages) =>
    sh(`rm -rf /srv/repos/${repo}; mkdir -p /srv/repos/${repo}; cd /srv/repos/${repo}\n${manager.build(packages)}`);
  const source = (repo) => manager.source(repo, `http://127.0.0.1:${server.address().port}/${repo}`);
  const state = manager.state.join(' ');

  async function setUp(lab) {
    [host] = lab.hosts;
    await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
    if (name === 'pacman') await unpackDebs(host, ['makepkg']);
    await sh(manager.setUp);
    await publish('usual', [{ name: 'system' }, ...packagesFor(name)]);
    await sh(
      `${source('usual')}; ${manager.refresh}; ${manager.install('system')}
      tar -cPf /srv/fresh.tar --format=posix --ignore-failed-read ${state}`,
    );
  }

  function defineTests(rig) {
    let extra = false;
    beforeEach(async () => {
      down.clear();
      await sh(`rm -rf ${state}; tar -xPf /srv/fresh.tar`);
      if (extra) await sh(`${manager.source('extra')}; ${manager.refresh}`);
      extra = false;
    });
    define(Object.assign(rig, {
      name,
      manager,
      /** The names of the repositories that do not answer. */
      down,
      publish,
      /** Adds the repository `extra` to the host's sources, and leaves the index as it is. */
      async addSource(packages) {
        extra = true;
        await publish('extra', packages);
        await sh(source('extra'));
      },
      /** Such as `['a 1.0']`, with no epoch or release. */
      async installed() {
        const rows = (await sh(manager.list)).split('\n').filter((row) => row && !row.startsWith('system '));
        return rows.map((row) => row.replace(/\d+:|-r?\d+$/g, '')).sort();
      },
      /** All that a dry run must leave alone. Any reader of an SQLite database touches the files beside it, and dnf folds them into its history. */
      records: async () =>
        sh(
          `find ${state} ! -type d ! -name '*-shm' ! -name '*-wal' ! -name history.sqlite ! -name '*lock*' -printf '%p %s %T@\\n' 2>/dev/null | sort`,
        ),
      holdLock: () =>
        sh(`rm -f /tmp/held; : >/tmp/hold; sh -c ${quote(manager.hold)} >/dev/null 2>&1 &
            until [ -e /tmp/held ]; do sleep 0.05; done`),
    }));
  }

  onHosts('packages', defineTests, { kinds: ['debian'], setUp });
}
