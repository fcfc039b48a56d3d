import { checkOptions, checkValue, type Fields, hostFile, is } from '../options.js';
import type { Step, StepOptions, StepResult } from '../step.js';
import { ensureAttributes } from './attributes.js';
import { claimAttributes, claimFile } from './claim.js';
import { fetchTo, hashAt, SHA256_FIELD, URL_FIELD } from './fetch.js';
import { hashProbe } from './hash.js';
import { statOf } from './stat.js';
import { fileProbes, removalStep, replaceFile, WRITE_FIELDS, type WriteOptions, writeStep } from './write.js';

export interface DownloadOptions extends StepOptions, WriteOptions {
  /** An http, https or ftp URL, which the host gets with curl or wget. Needed unless `state` is `'absent'`. */
  url?: string;
  /** What the content must hash to. Without it, every run gets the URL again to compare. */
  sha256?: string;
  state?: 'present' | 'absent';
}

export interface DownloadSteps {
  /**
   * Makes a file hold what is at a URL. The old file stays until the new one is whole and has the right hash.
   *
   * @example
   * host.download('/usr/local/bin/tool', { url: run.config.toolUrl, sha256: run.config.toolSha256, mode: '0755' });
   */
  download(path: string, options: DownloadOptions): Promise<StepResult>;
}

const FIELDS: Fields<DownloadOptions> = {
  ...WRITE_FIELDS,
  url: URL_FIELD,
  sha256: SHA256_FIELD,
  state: is.oneOf('present', 'absent'),
};

export function download(given: string, options: DownloadOptions = {}): Step<StepResult> {
  const path = hostFile(given);
  checkOptions(options, FIELDS);
  const step = { title: `download ${given}`, options, probes: fileProbes(path) };
  if (options.state === 'absent') return removalStep(step, path, options);
  checkValue('url', options.url, URL_FIELD);
  const { url = '', sha256 } = options;
  return writeStep(step, async (context) => {
    claimFile(context, path, sha256?.toLowerCase() ?? url);
    claimAttributes(context, path, options);
    const [state, hash] = await Promise.all([statOf(context, path), context.probe(hashProbe(path))]);
    if (hash !== undefined && hash === (sha256?.toLowerCase() ?? (await hashAt(context, url)))) {
      await ensureAttributes(context, path, options, state);
      return undefined;
    }
    return replaceFile(context, path, state, (temp) => fetchTo(context, url, temp, sha256), options);
  });
}
