import { createHash } from 'node:crypto';
import { checkRecord } from '../inventory/record.js';
import { parseTags, readsAsFilter } from '../inventory/record-tags.js';
import type { InventoryHost } from '../inventory/types.js';
import { checkFields, checkValue, type Field, is } from '../steps/options.js';
import { FILE_NAME } from '../store/files.js';
import { resolveFromCaller } from '../support/call-site.js';
import { FleetError } from '../support/errors.js';
import { listSome } from '../support/text.js';
import type { Build, JobRequest } from './build.js';
import { atCallSite } from './host.js';
import type { EndedJob, Job, JobMethods, SpawnOptions, WaitOptions } from './job-types.js';
import type { InTurn } from './run.js';
import type { Scope } from './scope.js';

const ID: Field = {
  schema: is.matching(/^\w[\w.:@-]{0,99}$/),
  expects: 'up to 100 letters, digits and . _ : @ -',
  definite: true,
};
const NAME: Field = { schema: is.matching(FILE_NAME), expects: 'a file name, with no folder' };

const FIELDS: Record<keyof SpawnOptions, Field> = {
  host: is.textOrObject,
  tags: { ...is.anything, definite: true },
  scenario: is.source,
  config: is.object,
  stash: is.object,
  id: ID,
  project: is.filled,
  server: is.textOrObject,
};

export function jobMethods(home: Scope, inTurn: InTurn): JobMethods {
  const { jobs } = home.build;

  function wait<Result>(what: string, ids: string[], options: WaitOptions, pick: (ended: EndedJob[]) => Result) {
    return inTurn(
      what,
      () => checkFields(options, { allowFailure: is.boolean }),
      async () => {
        const ended = await jobs.wait(ids);
        const bad = ended.filter(({ status }) => status !== 'ok');
        if (bad.length === 0 || options.allowFailure) return pick(ended);
        const names = bad.map(({ id, status }) => `${id} (${status})`);
        throw new FleetError(`it waited for the job ${listSome(names)}\n${bad[0]?.error ?? ''}`.trim());
      },
    );
  }

  const jobOf = (id: string): Job => ({
    id,
    status: () => inTurn('job.status()', nothing, () => jobs.status(id)),
    wait: (options = {}) => wait('job.wait()', [id], options, ([ended]) => ended as EndedJob),
    stash: () => inTurn('job.stash()', nothing, async () => (await jobs.wait([id]))[0]?.stash ?? {}),
    getFile: (name) =>
      inTurn(
        'job.getFile()',
        () => checkValue('the name', name, NAME),
        async () => {
          await jobs.wait([id]);
          return jobs.getFile(name, id);
        },
      ),
  });

  return {
    spawn(options = {}) {
      const request = atCallSite('run.spawn()', new Error(), () => requestFor(options, home.forCaller()));
      void inTurn('run.spawn()', nothing, () => jobs.spawn(request));
      return jobOf(request.id);
    },
    job(id) {
      atCallSite('run.job()', new Error(), () => checkValue('the id', id, ID));
      return jobOf(id);
    },
    waitJobs(list, options = {}) {
      const ids = [list].flat().map((job) => (typeof job === 'string' ? job : job?.id));
      for (const id of ids) atCallSite('run.waitJobs()', new Error(), () => checkValue("a job's id", id, ID));
      return wait('run.waitJobs()', ids, options, (ended) => ended);
    },
    putFile: (name, content) =>
      inTurn(
        'run.putFile()',
        () => {
          checkValue('the name', name, NAME);
          checkValue('the content', content, is.bytes);
        },
        () => jobs.putFile(name, Buffer.from(content as Uint8Array)),
      ),
    getFile: (name) =>
      inTurn(
        'run.getFile()',
        () => checkValue('the name', name, NAME),
        () => jobs.getFile(name),
      ),
  };
}

function nothing(): void {}

function requestFor(options: SpawnOptions, { build, journal }: Scope): JobRequest {
  checkFields(options, FIELDS);
  const { project, server } = options;
  const tags = parseTags(options.tags, 'tags');
  const scenario = options.scenario && resolveFromCaller(options.scenario);
  // Made of what a resumed build will give again, so that it finds the job and does not spawn a second one.
  const key = journal.keyFor('spawn', [options.host ?? '', options.scenario ?? '', project ?? '']);
  const hash = createHash('sha256').update(`${journal.shared ? '' : build.name} ${key}`);
  const id = options.id ?? hash.digest('hex').slice(0, 10);
  const given = JSON.parse(JSON.stringify({ stash: options.stash ?? {}, config: options.config }));
  if (server === undefined) {
    if (typeof options.tags === 'string' && readsAsFilter(options.tags))
      throw new FleetError('tags are set on the job, and select nothing', { remedy: 'Choose its host with host.' });
    const host = hostOf(options.host, build);
    const listed = build.run.hosts().some((one) => one.name === host.name && one.host === host.host);
    return {
      listed,
      ownTags: Object.keys({ ...(bringsTags(options.host) && host.tags), ...tags }),
      ...given,
      id,
      scenario,
      host: { ...host, tags: { ...host.tags, ...tags }, project: project ?? host.project },
    };
  }
  const own = (['host', 'scenario', 'config'] as const).find((name) => options[name] !== undefined);
  if (own) throw new FleetError(`a job on another server takes no ${own}: its project decides that`);
  checkValue('project', project, is.filled);
  const { url, token = build.run.secrets.get('FLEET_TOKEN') } = typeof server === 'string' ? { url: server } : server;
  checkValue("the server's URL", url, {
    schema: is.matching(/^https?:\/\/[^\s/@?#]+(\/[^\s?#]*)?$/),
    expects: 'an http or https URL',
  });
  if (!token)
    throw new FleetError('the server needs a token', { remedy: 'Give server: { url, token: run.secret(…) }.' });
  const { secrets } = build.run;
  if (secrets.mask(token) === token) secrets.addFound(`the token of ${url}`, token);
  const sent = JSON.stringify([tags, given.stash]);
  if (secrets.mask(sent) !== sent)
    throw new FleetError('the tags or the stash hold a secret, which the server would store');
  const host = { host: url, name: String(project), address: url, transport: 'local', tags, project } as const;
  return {
    ...given,
    id,
    host,
    server: { url: url.replace(/\/$/, ''), token, tags: typeof options.tags === 'string' ? options.tags : undefined },
  };
}

/** A host of the inventory keeps its own tags, or it would be given the parent's role. */
function hostOf(given: SpawnOptions['host'], { host, run }: Build): InventoryHost {
  if (given === undefined) return host;
  if (typeof given === 'object' && 'transport' in given) return run.host(String(given.name));
  if (typeof given === 'string') {
    const all = run.hosts();
    const byAddress = all.filter((one) => one.host === given);
    const known = all.find(({ name }) => name === given) ?? (byAddress.length === 1 ? byAddress[0] : undefined);
    // A bare word that is no name is more likely a slip than a machine to log in to.
    if (known || !/[.:@]|^localhost$/.test(given)) return run.host(known?.name ?? given);
  }
  const other = checkRecord({ record: given, place: 'host', folder: resolveFromCaller('.') });
  return bringsTags(given) ? other : { ...other, tags: host.tags };
}

/** Whether it is a record written for the job, with tags of its own. */
function bringsTags(given: SpawnOptions['host']): boolean {
  return typeof given === 'object' && !('transport' in given) && given.tags !== undefined;
}
