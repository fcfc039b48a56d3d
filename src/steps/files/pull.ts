import { execFile } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import type { Stats } from 'node:fs';
import { mkdir, open, realpath, rename, rm, stat } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { displayPath, resolveFromCaller } from '../../support/call-site.js';
import { codeOf, FleetError, messageOf } from '../../support/errors.js';
import { sh } from '../../support/quote.js';
import { isTravelling } from '../../support/travel.js';
import { commandFailure, StepFailure } from '../failure.js';
import { checkOptions, checkValue, hostPath, is } from '../options.js';
import { type Step, type StepContext, type StepOptions, type StepResult, stateStep } from '../step.js';
import { contentOfFile } from './content.js';
import { hashProbe } from './hash.js';
import { missingFile } from './read.js';
import rightsScript from './rights.sh';
import { statOf } from './stat.js';
import { fileProbes } from './write.js';

export interface PullSteps {
  /**
   * Copies a file of any size from the host to the controller, unless the copy there is the same. `localPath` is
   * relative to the file that names it, and its folders are made.
   *
   * @example
   * host.pull('/var/backups/db.dump', `backups/${host.name}/db.dump`);
   */
  pull(path: string, localPath: string, options?: StepOptions): Promise<StepResult>;
}

export function pull(given: string, localPath: string, options: StepOptions = {}): Step<StepResult> {
  const path = hostPath(given);
  checkValue('the local path', localPath, is.path);
  checkOptions(options, {});
  const named = resolveFromCaller(localPath);
  if (isTravelling(named)) {
    throw new FleetError("in a distributed run, the copy would be lost with the worker's copy of the scenario", {
      remedy: 'Give an absolute path on the worker, or keep the file with run.putFile().',
    });
  }
  const step = { title: `pull ${given}`, options, probes: fileProbes(path), usesFiles: true };
  return stateStep(step, async (context) => {
    const [state, hash] = await Promise.all([statOf(context, path), context.probe(hashProbe(path))]);
    if (state.type === 'absent') return missingFile(context, path);
    if (state.type !== 'file') throw new StepFailure(`${path} is not a regular file`);
    const local = await resolveLinks(named);
    const old = await stat(local).catch(() => undefined);
    if (localPath.endsWith('/') || (old && !old.isFile())) {
      throw new StepFailure(`${displayPath(local)} is not a file`, {
        remedy: 'Name the file to write, not its folder.',
      });
    }
    claimCopy(context, local, { host: context.host.name, path, hash });
    if (old && hash === (await contentOfFile(local).sha256())) return;
    if (!(await context.change(`copy to ${displayPath(local)}`))) return;
    // A new copy is no easier to read than the original.
    const mode = old ? old.mode & 0o777 : ((state.details?.mode ?? 0) & 0o755) | 0o600;
    await receive(context, path, local, mode, old).catch((error) => {
      if (!codeOf(error)) throw error;
      throw new StepFailure(`cannot write ${displayPath(local)}: ${messageOf(error)}`, { untouched: true });
    });
  });
}

/** The same before and after another build has made the file. */
async function resolveLinks(path: string): Promise<string> {
  return await realpath(path).catch(async () => join(await resolveLinks(dirname(path)), basename(path)));
}

interface Source {
  host: string;
  path: string;
  hash: string | undefined;
}

/** Hosts may share a local path only for equal content. */
function claimCopy(context: StepContext, local: string, source: Source): void {
  const key = `the source of ${local}`;
  const earlier = context.runMemory.get(key) as Source | undefined;
  if (earlier && earlier.hash !== source.hash) {
    const cause = `${displayPath(local)} is already this run's copy of ${earlier.path} from ${earlier.host}`;
    if (earlier.host !== source.host) {
      throw new StepFailure(`${cause}, which differs`, { remedy: 'Put host.name in the local path.', untouched: true });
    }
    if (earlier.path !== source.path)
      context.warn(`${cause}, and is replaced\nGive each file a local path of its own.`);
  }
  context.runMemory.set(key, source);
}

async function receive(context: StepContext, path: string, local: string, mode: number, old?: Stats): Promise<void> {
  await mkdir(dirname(local), { recursive: true });
  const temp = join(dirname(local), `.fleet-pull-${randomBytes(6).toString('hex')}`);
  const file = await open(temp, 'wx', 0o600);
  try {
    let written = Promise.resolve();
    const output = await context.inspect(sh`cat ${path}`, {
      keep: 0,
      onOutput(stream, bytes) {
        if (stream !== 'stdout') return undefined;
        written = written.then(() => file.writeFile(bytes));
        return written;
      },
    });
    await written;
    if (output.code !== 0) {
      throw commandFailure({ ...output, stdout: Buffer.alloc(0) }, { what: `cannot read ${path}`, untouched: true });
    }
    if (old) {
      // Only root can give a file away. Node has no call for ACLs.
      await file.chown(old.uid, old.gid).catch(() => {});
      await promisify(execFile)('sh', ['-c', `${rightsScript}copy_acl "$@"`, 'sh', local, temp]);
    }
    await file.chmod(mode);
    await file.sync();
    await rename(temp, local);
  } finally {
    await file.close();
    await rm(temp, { force: true });
  }
}
