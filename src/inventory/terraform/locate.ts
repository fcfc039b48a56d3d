// Finds the state that Terraform itself would use. It never changes the workspace.
import { existsSync, readdirSync, statSync } from 'node:fs';
import { basename, delimiter, dirname, join, resolve } from 'node:path';
import { displayPath } from '../../support/call-site.js';
import { parseJson } from '../../support/data-file.js';
import { FleetError } from '../../support/errors.js';
import { explainFileError, readTextFile } from '../../support/text-file.js';
import { warn } from '../context.js';
import type { Origin } from '../entry.js';
import { runProgram } from '../program.js';
import { readStdin } from '../stdin.js';
import { emptyState, isEncrypted } from './state.js';

interface Fetched {
  state: unknown;
  origin: Origin;
}

interface Backend {
  type?: string;
  config?: { path?: string | null; workspace_dir?: string | null };
}

const CONFIGURATION = /\.(tf|tofu)(\.json)?$/;
const DECLARES_BACKEND = /^[^#/\n]*(\bbackend\s+"|\bcloud\s*\{)|"(backend|cloud)"\s*:\s*[{[]/m;

export async function fetchState(source: string): Promise<Fetched> {
  if (source === '-') return parse(await readStdin(), { place: 'stdin', folder: '.' });
  if (existsSync(source) && statSync(source).isDirectory()) return fromWorkingDirectory(source);
  return parse(await readTextFile(source, warn), { place: displayPath(source), folder: dirname(source), file: source });
}

export function isWorkingDirectory(folder: string): boolean {
  return namesIn(folder).some(
    (name) => CONFIGURATION.test(name) || /^(\.terraform|terraform\.tfstate(\.d)?)$/.test(name),
  );
}

/** The terraform.tfstate of a working directory may belong to another workspace, or date from before a backend. */
export async function warnIfNotCurrent(file: string): Promise<void> {
  if (basename(file) !== 'terraform.tfstate' || !existsSync(dataFolder(dirname(file)))) return;
  const workspace = await selectedWorkspace(dirname(file));
  const { type = 'local' } = (await backendOf(dirname(file))) ?? {};
  if (workspace === 'default' && type === 'local') return;
  const reason = type === 'local' ? `the selected workspace is "${workspace}"` : `its folder uses the ${type} backend`;
  warn(`${displayPath(file)}: may not be the state you mean, since ${reason}. Name the folder to read that one.`);
}

async function fromWorkingDirectory(folder: string): Promise<Fetched> {
  const place = displayPath(folder);
  if (!isWorkingDirectory(folder)) {
    throw new FleetError('is not a Terraform working directory', { place, remedy: 'Name one, or a state file.' });
  }
  const workspace = await selectedWorkspace(folder);
  const backend = await backendOf(folder);
  const { path, workspace_dir: others } = backend?.config ?? {};
  const workspaces = resolve(folder, others || 'terraform.tfstate.d');
  if (workspace !== 'default' || existsSync(workspaces)) warn(`${place}: reading the workspace "${workspace}"`);
  if (backend ? backend.type !== 'local' : await declaresBackend(folder)) return pull(folder, false);
  const file =
    workspace === 'default'
      ? resolve(folder, path || 'terraform.tfstate')
      : join(workspaces, workspace, 'terraform.tfstate');
  if (!existsSync(file)) throw emptyState(displayPath(file));
  const local = parse(await readTextFile(file, warn), { place: displayPath(file), folder });
  return isEncrypted(local.state) ? pull(folder, true) : local;
}

async function pull(folder: string, encrypted: boolean): Promise<Fetched> {
  const lock = await textIfPresent(join(folder, '.terraform.lock.hcl'));
  const tofuFirst = /opentofu|tofu init/.test(lock) || namesIn(folder).some((name) => name.endsWith('.tofu'));
  const candidates = encrypted ? ['tofu'] : tofuFirst ? ['tofu', 'terraform'] : ['terraform', 'tofu'];
  const folders = (process.env.PATH ?? '').split(delimiter);
  const program = candidates.find((name) => folders.some((bin) => existsSync(join(bin, name))));
  if (!program) {
    throw new FleetError(
      `its state is ${encrypted ? 'encrypted' : 'in a backend'}, and PATH has no ${candidates.join(' or ')}`,
      {
        place: displayPath(folder),
        remedy: 'Install it, or name a file that `state pull` wrote.',
      },
    );
  }
  const place = `\`${program} state pull\` in ${displayPath(folder)}`;
  return parse(await runProgram(program, ['state', 'pull', '-no-color'], place, folder), { place, folder });
}

function parse(text: string, origin: Origin): Fetched {
  if (text.trim() === '') throw emptyState(origin.place);
  return { state: parseJson(text, origin.place), origin };
}

function dataFolder(folder: string): string {
  return resolve(folder, process.env.TF_DATA_DIR || '.terraform');
}

async function selectedWorkspace(folder: string): Promise<string> {
  return process.env.TF_WORKSPACE || (await textIfPresent(join(dataFolder(folder), 'environment'))).trim() || 'default';
}

async function backendOf(folder: string): Promise<Backend | undefined> {
  const file = join(dataFolder(folder), 'terraform.tfstate');
  const text = await textIfPresent(file);
  return text.trim() ? (parseJson(text, displayPath(file)) as { backend?: Backend } | null)?.backend : undefined;
}

/** Before `terraform init`, only the configuration tells that a local state is not the real one. */
async function declaresBackend(folder: string): Promise<boolean> {
  for (const name of namesIn(folder)) {
    if (CONFIGURATION.test(name) && DECLARES_BACKEND.test(await readTextFile(join(folder, name)))) return true;
  }
  return false;
}

async function textIfPresent(file: string): Promise<string> {
  return existsSync(file) ? readTextFile(file) : '';
}

function namesIn(folder: string): string[] {
  try {
    return readdirSync(folder);
  } catch (error) {
    throw explainFileError(error, displayPath(folder));
  }
}
