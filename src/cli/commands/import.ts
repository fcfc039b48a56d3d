import { writeFile } from 'node:fs/promises';
import { extname } from 'node:path';
import type { HostRecord } from '../../inventory/types.js';
import { safeJson, safeLine } from '../../report/terminal.js';
import { codeOf, FleetError, messageOf } from '../../support/errors.js';
import { quoteIfNeeded } from '../../support/quote.js';
import { didYouMean } from '../../support/suggest.js';
import { command } from '../command.js';
import { switchFlag, textFlag } from '../flags.js';
import { print, warn } from '../output.js';

const WRITERS = new Map<string, (records: HostRecord[]) => string | Promise<string>>([
  ['yaml', async (records) => (await import('../../support/yaml.js')).toYaml(records)],
  ['json', safeJson],
  [
    'ts',
    (records) =>
      `import type { HostRecord } from 'fleet';\n\nexport default ${safeJson(records)} satisfies HostRecord[];`,
  ],
]);

export const importCommand = command({
  usage: 'import <source> [state]',
  describe: 'Write the machines of a Terraform state as an editable inventory',
  positionals: { source: 'terraform', state: 'A state file, a working directory, or - for stdin (default: .)' },
  flags: {
    format: textFlag('format', "yaml, json or ts (default: by --output's extension, else yaml)"),
    output: textFlag('output', 'Write this new file instead of stdout'),
    private: switchFlag('Prefer private addresses'),
  },
  choices: { source: ['terraform'], format: [...WRITERS.keys()] },
  examples: [
    ['fleet import terraform --output hosts.yaml', 'From the working directory here'],
    ['terraform show -json | fleet import terraform - --format ts', 'From stdin'],
  ],
  async run(args, { source, state = '.' }) {
    if (source !== 'terraform') {
      throw new FleetError(`cannot import "${source}"`, {
        remedy: didYouMean(source ?? '', ['terraform']) ?? 'Use `fleet import terraform [STATE]`.',
      });
    }
    const write = WRITERS.get(args.format ?? formatFor(args.output ?? ''));
    if (!write)
      throw new FleetError(`unknown format "${args.format}"`, { place: '--format', remedy: 'Use yaml, json or ts.' });
    const { importTerraform } = await import('../../inventory/terraform/import.js');
    const text = await write(await importTerraform(state, { private: args.private, warn }));
    if (args.output) {
      await writeNew(args.output, `${text}\n`);
      const flag = args.output === 'hosts.ts' ? '' : ` --hosts ${safeLine(quoteIfNeeded(args.output))}`;
      print(`Wrote ${safeLine(args.output)}. To see its hosts: fleet hosts${flag}`);
    } else print(text);
    return 0;
  },
});

/** fleet goes by the extension when it reads the file back. */
function formatFor(output: string): string {
  const extension = extname(output).slice(1).toLowerCase();
  if (/^(|ya?ml)$/.test(extension)) return 'yaml';
  if (/^(json|m?ts)$/.test(extension)) return extension.replace('mts', 'ts');
  throw new FleetError(`cannot write a .${extension} file`, { place: '--output', remedy: 'Use .yaml, .json or .ts.' });
}

async function writeNew(file: string, text: string): Promise<void> {
  try {
    await writeFile(file, text, { flag: 'wx' });
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw new FleetError(`cannot be written: ${messageOf(error)}`, { place: file });
    throw new FleetError('exists already, and may hold your edits', {
      place: file,
      remedy: 'Remove it, or name another.',
    });
  }
}
