// Has the host get a URL, for `download` and `unpack`.

import type { Output } from '../../shell/session.js';
import { compact, quote, sh } from '../../support/quote.js';
import { commandFailure, StepFailure } from '../failure.js';
import { type Field, is } from '../options.js';
import type { StepContext } from '../step.js';
import script from './fetch.sh';
import { takeCredentials } from './url.js';

export const URL_FIELD: Field = {
  schema: is.matching(/^(https?|ftp):\/\/[^\s/][^\0\r\n]*$/i),
  expects: 'an http, https or ftp URL',
  definite: true,
};

export const SHA256_FIELD: Field = {
  schema: is.matching(/^[\da-f]{64}$/i),
  expects: '64 hexadecimal digits',
  definite: true,
};

/** Saves the body in `file`, and resolves to its SHA-256, which must be `sha256` if that is given. */
export async function fetchTo(context: StepContext, url: string, file: string, sha256?: string): Promise<string> {
  const command = `${prelude(context, url)}fetch >${quote(file)} && digest <${quote(file)}`;
  // In a dry run the file is a scratch copy, for `validate`.
  const output = context.dryRun
    ? await context.query({ command }, { quiet: true })
    : await context.execute({ command }, { quiet: true, anyCode: true });
  if (output.code !== 0) throw commandFailure(output, { what: `cannot download ${url}`, untouched: true });
  const hash = output.stdout.toString('latin1', 0, 64);
  checkHash(url, hash, sha256);
  return hash;
}

/** The SHA-256 of what the URL holds now, found without writing anything. */
export async function hashAt(context: StepContext, url: string): Promise<string | undefined> {
  const command = `${prelude(context, url)}{ { fetch; echo $? >&3; } | digest; } 3>&1`;
  const output = await context.query({ command }, { quiet: true });
  const [code, hash] = output.stdout.toString().split(/\s/);
  if (code === '0') return hash;
  if (context.hypothetical) return undefined;
  throw commandFailure({ ...output, code: Number(code) }, { what: `cannot download ${url}`, untouched: true });
}

/** Has the body as its stdout. */
export function getUrl(context: StepContext, url: string, seconds: number): Promise<Output> {
  return context.query({ command: `${prelude(context, url, seconds)}fetch` }, { quiet: true });
}

export function checkHash(what: string, found: string, wanted: string | undefined): void {
  if (wanted === undefined || found === wanted.toLowerCase()) return;
  throw new StepFailure(`${what} has the SHA-256 ${found}, not ${wanted}`, {
    remedy: 'Check where it comes from before you change sha256.',
    untouched: true,
  });
}

function prelude({ secrets }: StepContext, url: string, seconds?: number): string {
  const secret = takeCredentials(url, secrets) !== undefined || secrets.mask(url) !== url;
  const plain = url.replace(/[\s"\\]/g, encodeURIComponent);
  return `${sh`url=${plain} secret=${secret ? 'yes' : ''} seconds=${seconds ?? ''}`}\n${compact(script)}`;
}
