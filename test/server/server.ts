import { execFileSync } from 'node:child_process';
import { expect, onTestFinished } from 'vitest';
import { stringify } from 'yaml';
import { project } from '../support/project.js';

export const TOKEN = 'test-token';
export const soon = (look) => expect.poll(look, { timeout: 60_000, interval: 100 });
export const yamlOf = (projects, more = {}) => stringify({ projects, ...more });
/** Shell text that waits for a file beside fleet.yaml, or for the folder to go. */
export const until = (file) => `until [ -e ${file} -o ! -e fleet.yaml ]; do sleep 0.05; done`;

/** A folder with a fleet.yaml. `serve()` starts a server on it, on a free port. */
export function site(projects, files = {}, env = { FLEET_TOKEN: TOKEN }) {
  const work = project({ 'fleet.yaml': yamlOf(projects), ...files }, env);
  const lines = (name) => {
    try {
      return work.read(name).split('\n').filter(Boolean);
    } catch {
      return [];
    }
  };
  // Runs have processes of their own, which outlive the server.
  onTestFinished(async () => {
    const runs = (await work.fleet(['runs', '--json'])).json.filter(({ status }) => status === 'running');
    await Promise.all(runs.map(({ id }) => work.fleet(['cancel', id])));
  });

  async function serve(...flags) {
    const started = work.start(['serve', '--listen', '127.0.0.1:0', ...flags]);
    onTestFinished(() => void started.child.kill('SIGKILL'));
    await soon(() => started.output.stdout + started.output.stderr).toMatch(/Listening on|error:/);
    const [, url] = /Listening on (\S+)\/\n/.exec(started.output.stdout) ?? expect.fail(started.output.stderr);
    const ask = (path, { json = undefined, headers = {}, ...rest } = {}) =>
      fetch(url + path, {
        ...(json && { method: 'POST', body: JSON.stringify(json) }),
        headers: { authorization: `Bearer ${TOKEN}`, ...headers },
        redirect: 'manual',
        ...rest,
      });
    const text = async (path, options) => (await ask(path, options)).text();
    const api = async (path, options) => (await ask(`/api${path}`, options)).json();
    const trigger = async (name, json = {}) => (await api(`/projects/${name}/runs`, { json })).id;
    async function ended(id) {
      await soon(async () => (await api(`/runs/${id}`)).endedAt).toEqual(expect.any(String));
      return api(`/runs/${id}`);
    }
    return {
      ...started,
      url,
      ask,
      text,
      api,
      trigger,
      ended,
      run: async (name, json) => ended(await trigger(name, json)),
    };
  }

  /** Commits files to a repository in the folder `origin`, and gives the commit's id. */
  function commit(more) {
    work.write(Object.fromEntries(Object.entries(more).map(([name, text]) => [`origin/${name}`, text])));
    const script = `git init -q -b main; git add .; git -c user.name=test -c user.email=test@localhost commit -qm .; git rev-parse HEAD`;
    return execFileSync('sh', ['-ec', script], { cwd: work.path('origin'), env: work.env, stdio: 'pipe' })
      .toString()
      .trim();
  }

  return { ...work, lines, serve, commit };
}
