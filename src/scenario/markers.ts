import { createHash } from 'node:crypto';
import { join } from 'node:path';
import { commandFailure } from '../steps/failure.js';
import { fleetHome } from '../store/home.js';
import { quote, sh } from '../support/quote.js';
import { linesOf } from '../support/text.js';
import type { Target } from './target.js';

const ON_HOST = `if [ "$(id -u)" = 0 ]; then folder=/var/lib/fleet; else folder=\${XDG_STATE_HOME:-$HOME/.local/state}/fleet/host; fi`;
/** Sets `login` to the folder that a run without sudo has used. The name is checked, since only eval expands its `~`. */
const OF_LOGIN = `login=\${SUDO_USER:-$DOAS_USER}
case $login in '' | [!A-Za-z_]* | *[!A-Za-z0-9._@-]*) login=$folder ;; *) eval "login=~$login/.local/state/fleet/host" ;; esac`;

/** Small files by which a host remembers things between runs: that a handler is due, or that it was bootstrapped. */
export class Markers {
  /** With `loginsToo`, a run with sudo also heeds what the same login has noted without. */
  constructor(
    private readonly target: Target,
    private readonly signal: AbortSignal,
    private readonly options: { loginsToo?: boolean } = {},
  ) {}

  /** Each one's value, or '' when it is not set. */
  async read(names: string[]): Promise<string[]> {
    const script = sh`for name in ${names.map(fileOf)}; do
      value=; file=$folder/$name; [ -e "$file" ] || [ -h "$login/$name" ] || file=$login/$name
      [ ! -f "$file" ] || { read -r value <"$file"; value=\${value:-set}; }; echo "$value"
    done`;
    return linesOf(await this.run('read', script));
  }

  async write(name: string, value: string): Promise<void> {
    const file = `"$folder"/${quote(fileOf(name))}`;
    const make = '[ -d "$folder" ] || (umask 077 && mkdir -p "$folder")';
    await this.run('write', `${make} && ${sh`printf '%s\\n' ${value} ${name}`} >${file}`);
  }

  async remove(name: string): Promise<void> {
    // On NFS, root may not even look into the login's home.
    await this.run(
      'write',
      sh`name=${fileOf(name)}; rm -f "$folder/$name" && { [ ! -e "$login/$name" ] || rm -f "$login/$name"; }`,
    );
  }

  private async run(verb: string, script: string): Promise<string> {
    const { host, link, sudo } = this.target;
    // Several inventory names can mean this machine, and none of them should leave files outside fleet's own folder.
    const local = host.transport === 'local';
    const folder = local ? sh`folder=${join(fleetHome(), 'hosts', fileOf(host.name))}` : ON_HOST;
    const login = this.options.loginsToo && sudo && !local ? OF_LOGIN : 'login=$folder';
    const session = await link.session(sudo && !local, this.signal);
    const output = await session.run({ script: `${folder}\n${login}\n${script}`, signal: this.signal });
    if (output.code === 0) return output.stdout.toString();
    throw commandFailure(output, { what: `cannot ${verb} fleet's notes on the host`, untouched: true });
  }
}

function fileOf(name: string): string {
  const hash = createHash('sha256').update(name).digest('hex').slice(0, 12);
  return `${name.replace(/\W+/g, '-').slice(0, 60)}.${hash}`;
}
