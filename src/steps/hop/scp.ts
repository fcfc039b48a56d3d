// A copy travels as tar over ssh. The scp program reads a remote path differently from one version to the next, and
// leaves half a file when the link drops.
import { randomBytes } from 'node:crypto';
import { posix } from 'node:path';
import { FleetError } from '../../support/errors.js';
import { compact, printBytes, quote, sh } from '../../support/quote.js';
import { commandFailure } from '../failure.js';
import { mergeFunctions, PLAIN_TEMP, warnOfLostOwners } from '../files/merge.js';
import { statOf } from '../files/stat.js';
import { checkOptions, checkValue, type Fields, hostPath, is } from '../options.js';
import type { Step, StepOptions, StepResult } from '../step.js';
import { existsThere, HOP_FIELDS, type HopOptions, hopCommand, remedyFor } from './client.js';
import commitScript from './commit.sh';

export interface ScpOptions extends StepOptions, HopOptions {
  /** A file or a directory on the host. */
  from: string;
  /** Its path on the third machine. It goes inside if this ends in `/`, as a file does if this is a directory. */
  to: string;
  /** Copy the other way: `from` is on the third machine, and `to` on the host. */
  pull?: boolean;
  /** Do not copy if this path exists on the machine that receives. */
  creates?: string;
}

export interface ScpSteps {
  /**
   * Has the host copy a file or a directory to or from a third machine. Nothing is put in place until all has arrived.
   *
   * @example
   * host.scp({ host: 'vault.internal', user: 'backup', from: '/var/backups/app.sql', to: '/backups/' });
   */
  scp(options: ScpOptions): Promise<StepResult>;
}

const FIELDS: Fields<ScpOptions> = { ...HOP_FIELDS, from: is.path, to: is.path, pull: is.boolean, creates: is.path };

export function scp(options: ScpOptions): Step<StepResult> {
  checkOptions(options, FIELDS);
  checkValue('host', options.host, FIELDS.host);
  const [from, to] = [hostPath(options.from, 'from'), hostPath(options.to, 'to')];
  if (/^\.{0,2}$/.test(posix.basename(from))) throw new FleetError('from must end in the name of what is copied');
  const { host, pull } = options;
  const creates = options.creates && hostPath(options.creates);
  return {
    title: pull ? `scp ${host}:${options.from} ${options.to}` : `scp ${options.from} ${host}:${options.to}`,
    options,
    effect: 'action',
    // Copying again does no harm.
    repeatable: true,
    async run(context) {
      const exists = async (path: string): Promise<boolean> =>
        pull ? (await statOf(context, path)).type !== 'absent' : existsThere(context, options, path);
      if (creates && (await exists(creates))) return { changed: false };
      if (context.dryRun && !creates) context.skipCommand('a dry run does not copy');
      else if (await context.change(context.dryRun ? 'would copy' : undefined)) {
        const here = (script: string): string => `sh -c ${quote(script)}`;
        const there = (script: string): string => `${hopCommand(options, false)} ${quote(here(script))}`;
        const command = copyScript(from, to, options.to.endsWith('/'), pull ? [there, here] : [here, there]);
        const output = await context.execute({ command }, { anyCode: true });
        if (output.code !== 0) throw commandFailure(output, { what: 'cannot copy', remedy: remedyFor(output) });
        warnOfLostOwners(context, output);
      }
      return { changed: context.changed };
    },
  };
}

type Side = (script: string) => string;

function copyScript(from: string, to: string, intoFolder: boolean, [sender, receiver]: [Side, Side]): string {
  const name = posix.basename(from);
  const temp = `.fleet-copy-${randomBytes(6).toString('hex')}`;
  // One line each, for the sake of a login shell that is not POSIX.
  const place = sh`to=${to}; name=${name}; if [ -d "$to" ]; then temp=$to/${temp}; else temp=\${to%/*}/${temp}; fi`;
  const send = sh`TAR_OPTIONS= tar -chf - -C ${posix.dirname(from)} ${`./${name}`}`;
  const unpack = `mkdir -m 700 "$temp" && ${PLAIN_TEMP} && mkdir "$temp/tree" && TAR_OPTIONS= tar -xpof - -C "$temp/tree" || { rm -rf "$temp"; exit 1; }`;
  const receive = `${intoFolder ? sh`mkdir -p ${to} || exit; ` : ''}${place}; ${unpack}`;
  const merge = mergeFunctions({ sourceBits: 0, masked: true, followLinks: true });
  const commit = Buffer.from(
    `{ ${place}; ${sh`inside=${intoFolder ? 'yes' : ''}`}\n${merge}${compact(commitScript)}}\n`,
  );
  return `sent=$({ { ${sender(send)} </dev/null; echo $? >&3; } | ${receiver(receive)} >&2; } 3>&1) || exit
    [ "$sent" = 0 ] || { ${receiver(`${place}; rm -rf "$temp"`)}; exit "$sent"; }
    ${printBytes(commit)} | ${receiver('exec sh')}`;
}
