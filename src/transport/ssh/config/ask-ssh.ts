import { execFile } from 'node:child_process';
import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { codeOf, FleetError, messageOf } from '../../../support/errors.js';
import { publicEnvironment } from '../../local.js';
import { expandHome, home, localAccount } from '../files.js';
import type { Destination } from './evaluate.js';
import { quoteWord } from './line.js';
import { SYSTEM_CONFIG } from './read.js';
import { Settings } from './settings.js';

const LISTS = ['userknownhostsfile', 'globalknownhostsfile'];
const TIMEOUT_MS = 60_000;

/** The settings that `ssh -G` reports for a destination. */
export async function askSsh({ alias, user, port, jump }: Destination, only?: string): Promise<Settings> {
  const realHome = localAccount().home;
  // ssh finds the user's file through /etc/passwd, so where HOME differs it is given a file that leads there.
  const folder = only === undefined && realHome !== home() ? mkdtempSync(join(tmpdir(), 'fleet-ssh-')) : undefined;
  try {
    const file = folder ? join(folder, 'config') : only && expandHome(only);
    if (folder) {
      const files = [join(home(), '.ssh/config'), SYSTEM_CONFIG].filter((path) => existsSync(path));
      writeFileSync(join(folder, 'config'), files.map((path) => `Include ${quoteWord(path)}\n`).join(''));
    }
    const flags = Object.entries({ '-F': file, '-l': user, '-p': port, '-o': jump && `ProxyJump=${jump}` });
    const args = flags.flatMap(([flag, value]) => (value ? [flag, String(value)] : []));
    const options = { env: publicEnvironment(), timeout: TIMEOUT_MS };
    // Without a command, `Match sessiontype` would see a login shell. ssh refuses one beside a RemoteCommand.
    const words = ['-G', ...args, '-o', 'RemoteCommand=none', '--', alias, 'sh'];
    const running = promisify(execFile)('ssh', words, options);
    running.child.stdin?.end();
    return parseReport((await running).stdout, realHome);
  } catch (error) {
    if (codeOf(error) === 'ENOENT')
      throw new FleetError('this ssh_config has a line that only OpenSSH can evaluate, and there is no `ssh` on PATH', {
        remedy: 'Install the OpenSSH client, or give --ssh-config a file without `Match exec` or unknown keywords.',
      });
    const said = (error as { stderr?: string }).stderr?.trim().replaceAll('\r', '') || messageOf(error);
    throw new FleetError(`ssh cannot use the configuration: ${said}`, { remedy: 'Check it with `ssh -G HOST`.' });
  } finally {
    if (folder) rmSync(folder, { recursive: true, force: true });
  }
}

function parseReport(report: string, realHome?: string): Settings {
  const settings = new Settings();
  const variables: string[] = [];
  for (const text of report.split('\n')) {
    const [, word, value] = /^(\S+) (.+)$/.exec(text) ?? [];
    if (!word || !value) continue;
    const keyword = word.toLowerCase();
    // The report has no quotes: a list's paths are told apart by how they start.
    let args = LISTS.includes(keyword) ? value.split(/ (?=[/~])/) : [value];
    if (keyword === 'userknownhostsfile')
      args = args.map((path) => path.replace(`${realHome}/.ssh/`, '~/.ssh/').replaceAll('%', '%%'));
    if (keyword === 'setenv') variables.push(value);
    else settings.add({ keyword, args, raw: value, place: 'ssh -G' });
  }
  if (variables.length > 0) settings.add({ keyword: 'setenv', args: variables, raw: '', place: 'ssh -G' });
  return settings;
}
