import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';
import { startDatabase } from '../lab/databases.js';
import { project } from '../support/project.js';

export const soon = (look) => expect.poll(look, { timeout: 60_000, interval: 100 });
export const hostsOf = (hosts) =>
  JSON.stringify(Object.entries(hosts).map(([name, more]) => ({ host: 'localhost', name, ...more })));
export const statuses = ({ builds }) => Object.fromEntries(builds.map(({ name, status }) => [name, status]));

/** One PostgreSQL for the suite. `team()` gives a project on a database of its own, to which workers can be added. */
export function usePostgres() {
  const lab = { server: undefined, team };
  beforeAll(async () => {
    lab.server = await startDatabase('postgres');
  });
  afterAll(() => lab.server?.stop());

  async function team(files = {}) {
    const url = await lab.server.create();
    const work = project({ trace: '', ...files }, { FLEET_DATABASE_URL: url });

    /** It has a folder of its own, with none of the project's files. Its commands see $TRACE and $WORKER. */
    async function worker(name, flags = [], { files: own = {}, env = {} } = {}) {
      const place = project(own, { FLEET_DATABASE_URL: url, TRACE: work.path('trace'), WORKER: name, ...env });
      const started = place.start(['worker', ...flags]);
      onTestFinished(() => {
        started.child.kill('SIGKILL');
        // It would mend a cancel that was not passed on, and so hide it.
        expect(started.output.stdout).not.toContain('deaf');
      });
      await soon(() => started.output.stdout + started.output.stderr).toMatch(/ takes |error:/);
      expect(started.output.stderr).toBe('');
      return { ...started, place };
    }

    const start = (...flags) => work.start(['run', '--distributed', '--hosts', 'hosts.json', '--json', ...flags]);
    const trace = () => work.read('trace').split('\n').filter(Boolean);
    return { ...work, url, worker, trace, begin: start, run: (...flags) => start(...flags).done };
  }

  return lab;
}

/** Shell text that waits for a file beside the trace, or for the project to go. */
export const gate = (name) => `until [ -e $TRACE.${name} -o ! -e $TRACE ]; do sleep 0.05; done`;
