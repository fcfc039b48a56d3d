import { join } from 'node:path';
import { commandFailure } from '../steps/failure.js';
import { fleetHome } from '../store/home.js';
import { isObject } from '../support/json.js';
import { quote, sh } from '../support/quote.js';
import { linesOf } from '../support/text.js';
import type { Build } from './build.js';
import { hashOf, type NoteOwner, sameProject } from './project.js';
import type { Target } from './target.js';

const ON_HOST = `if [ "$(id -u)" = 0 ]; then folder=/var/lib/fleet; else folder=\${XDG_STATE_HOME:-$HOME/.local/state}/fleet/host; fi`;
/** Sets `login` to the folder that a run without sudo has used. The name is checked, since only eval expands its `~`. */
const OF_LOGIN = `login=\${SUDO_USER:-$DOAS_USER}
case $login in '' | [!A-Za-z_]* | *[!A-Za-z0-9._@-]*) login=$folder ;; *) eval "login=~$login/.local/state/fleet/host" ;; esac`;

/** Starts the value of a note that lists the notes which this project has acted on, and has left to their owners. */
const HEEDED = 'heeded:';

export interface Marker {
  name: string;
  /** The hashes of the user's functions that it is about. Without them it belongs to the host, and to no project. */
  code?: string[];
}

/** What a host has noted under one marker. */
export interface Noted {
  /** '' when it is not set for this project. */
  value: string;
  /** The functions that it was set for. Unknown for a note that names no project. */
  code: string[] | undefined;
  /** The labels of the notes that may be this project's, and that it has not yet acted on. */
  perhaps: string[];
  /** The notes of other projects. */
  foreign: { file: string; label: string }[];
}

interface Note {
  file: string;
  value: string;
  owner: NoteOwner | undefined;
}

/**
 * Small files by which a host remembers things between runs: that a handler is due, or that it was bootstrapped. A file's
 * lines are its value, its marker's name and its owner. One without an owner counts for every project.
 */
export class Markers {
  /** By marker, the files that count for this project. */
  private readonly files = new Map<string, string[]>();

  /** By marker, the values of the notes that may be this project's. */
  private readonly unsure = new Map<string, string[]>();

  /**
   * With `loginsToo`, a run with sudo also heeds what the same login has noted without. With `heedsUnsure`, a note that
   * may be this project's counts as set, once.
   */
  constructor(
    private readonly target: Target,
    private readonly build: Pick<Build, 'signal' | 'run'>,
    private readonly options: { loginsToo?: boolean; heedsUnsure?: boolean } = {},
  ) {}

  async read(markers: Marker[]): Promise<Noted[]> {
    const script = sh`for name in ${markers.map(({ name }) => fileOf(name))}; do
      for file in "$folder/$name"* "$login/$name"*; do
        [ -f "$file" ] && [ ! -h "$file" ] || continue
        value= owner=; { read -r value; read -r owner; read -r owner; } <"$file"
        printf '%s %s %s\\n' "\${file##*/}" "\${value:-set}" "$owner"
      done
    done`;
    const notes = linesOf(await this.run('read', script)).flatMap(parseNote);
    return Promise.all(markers.map((marker) => this.sort(marker, notes)));
  }

  async write(marker: Marker, value: string): Promise<void> {
    const owner = await this.ownerOf(marker);
    const name = fileOf(marker.name, owner);
    const lines = [value, marker.name.replaceAll('\n', ' '), ...(owner ? [JSON.stringify(owner)] : [])];
    const make = '[ -d "$folder" ] || (umask 077 && mkdir -p "$folder")';
    await this.run('write', `${make} && ${sh`printf '%s\\n' ${lines}`} >"$folder"/${quote(name)}`);
    this.files.set(marker.name, [name, ...(this.files.get(marker.name) ?? [])]);
  }

  /** Removes what `read` has found for this project, and what `write` has written. */
  async remove(marker: Marker): Promise<void> {
    const { name } = marker;
    // On NFS, root may not even look into the login's home.
    const script = sh`for name in ${this.files.get(name) ?? []}; do
      rm -f "$folder/$name" && { [ ! -e "$login/$name" ] || rm -f "$login/$name"; } || exit
    done`;
    await this.run('write', script);
    this.files.delete(name);
    const unsure = this.unsure.get(name) ?? [];
    if (unsure.length > 0) await this.write(marker, HEEDED + unsure.join());
  }

  private async sort(marker: Marker, all: Note[]): Promise<Noted> {
    const notes = all.filter(({ file }) => file.startsWith(fileOf(marker.name)));
    const me = notes.some(({ owner }) => owner) ? await this.ownerOf(marker) : undefined;
    const verdict = ({ owner }: Note): string => (owner && me ? sameProject(owner, me) : 'yes');
    const mine = notes.filter((note) => verdict(note) === 'yes');
    const set = notes.filter(({ value }) => !value.startsWith(HEEDED));
    const own = mine.filter((note) => set.includes(note));
    const unsure = set.filter((note) => verdict(note) === 'perhaps');
    const heeded = mine.map(({ value }) => value).join();
    const perhaps = unsure.filter(({ value }) => !heeded.includes(value));
    this.files.set(marker.name, [...(this.files.get(marker.name) ?? []), ...mine.map(({ file }) => file)]);
    this.unsure.set(
      marker.name,
      unsure.map(({ value }) => value),
    );
    const due = [...own, ...(this.options.heedsUnsure ? perhaps : [])];
    const newest = due.find(({ file }) => file === fileOf(marker.name, me)) ?? due[0];
    const labelOf = ({ owner }: Note): string => owner?.label ?? '';
    return {
      value: newest?.value ?? '',
      code: due.every(({ owner }) => owner) ? due.flatMap(({ owner }) => owner?.code ?? []) : undefined,
      perhaps: perhaps.map(labelOf),
      foreign: set.filter((note) => verdict(note) === 'no').map((note) => ({ file: note.file, label: labelOf(note) })),
    };
  }

  private async ownerOf({ code }: Marker): Promise<NoteOwner | undefined> {
    return code && { ...(await this.build.run.project()), code };
  }

  private async run(verb: string, script: string): Promise<string> {
    const { host, link, sudo } = this.target;
    const { signal } = this.build;
    // Several inventory names can mean this machine, and none of them should leave files outside fleet's own folder.
    const local = host.transport === 'local';
    const folder = local ? sh`folder=${join(fleetHome(), 'hosts', fileOf(host.name))}` : ON_HOST;
    const login = this.options.loginsToo && sudo && !local ? OF_LOGIN : 'login=$folder';
    const session = await link.session(sudo && !local, signal);
    const output = await session.run({ script: `${folder}\n${login}\n${script}`, signal });
    if (output.code === 0) return output.stdout.toString();
    throw commandFailure(output, { what: `cannot ${verb} fleet's notes on the host`, untouched: true });
  }
}

function fileOf(name: string, owner?: NoteOwner): string {
  const project = owner ? `.${hashOf(`${owner.repository} ${owner.folder}`)}` : '';
  return `${name.replace(/\W+/g, '-').slice(0, 60)}.${hashOf(name)}${project}`;
}

function parseNote(line: string): Note[] {
  const [, file, value, owner = ''] = /^([\w.-]+) (\S+) (.*)$/.exec(line) ?? [];
  return file && value ? [{ file, value, owner: parseOwner(owner) }] : [];
}

/** A note that a crash has cut short counts for every project: a needless restart is better than a missed one. */
function parseOwner(text: string): NoteOwner | undefined {
  try {
    const owner: unknown = JSON.parse(text);
    const whole = isObject(owner) && Array.isArray(owner.repository) && Array.isArray(owner.code);
    return whole ? (owner as unknown as NoteOwner) : undefined;
  } catch {
    return undefined;
  }
}
