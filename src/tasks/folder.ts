// Makes sense of a task's files. All that can be wrong with them is found here, before a host is touched.
import { join } from 'node:path';
import { displayPath } from '../support/call-site.js';
import { parseData } from '../support/data-file.js';
import { FleetError } from '../support/errors.js';
import { isObject } from '../support/json.js';
import { decodeExactly, tooLarge } from '../support/text-file.js';
import { parseRules, type Rule } from './checks/parse.js';
import { listFiles, readFiles, type TaskFile } from './files.js';
import { LANGUAGE_NAMES, LANGUAGES, type Language } from './languages.js';
import { type Manifest, parseManifest } from './manifest.js';
import type { Settings } from './settings.js';
import { unreadFiles } from './unread.js';

const MAX_TEXT_BYTES = 2 ** 20;

export interface Script {
  path: string;
  language: Language;
  /** The options on a shell script's #! line, such as `eu`. */
  flags?: string;
}

/** The task itself, or one of its sub-tasks. */
export interface Part {
  folder: string;
  hook?: Script;
  script?: Script;
  rules?: Rule[];
}

export interface Task {
  files: TaskFile[];
  main: Part;
  subTasks: Map<string, Part>;
  defaults: Settings;
  manifest?: Manifest;
  /** Its manifest is sparrow.json, so its scripts expect Sparrow's way of writing values. */
  sparrow: boolean;
  warnings: string[];
}

export async function loadTask(root: string): Promise<Task> {
  return taskOf(await readFiles(root, await listFiles(root)), displayPath(root));
}

/** @param label stands for the folder in messages */
export async function taskOf(files: TaskFile[], label: string): Promise<Task> {
  const reader = new Reader(files, label);
  const main = await reader.part('.');
  if (!main) {
    const names = LANGUAGE_NAMES.map((name) => `task.${LANGUAGES[name].extension}`);
    throw new FleetError('holds no task', { place: label, remedy: `Add a hook, or one of ${names.join(', ')}.` });
  }
  const subTasks = new Map<string, Part>();
  for (const { path, bytes } of files) {
    const name = bytes ? undefined : /^(?:tasks|modules)\/(.+)/s.exec(path)?.[1];
    const part = name === undefined ? undefined : await reader.part(path);
    if (name && part) subTasks.set(name, part);
  }
  const config = await reader.text('config.yaml', 'suite.yaml');
  const defaults = (config && (await parseData(config.text, 'yaml', config.place))) ?? {};
  if (!isObject(defaults)) throw new FleetError('must hold keys with values', { place: config?.place });
  const about = await reader.text('task.json', 'sparrow.json');
  const manifest = about && parseManifest(about.text, about.place);
  const sparrow = about?.place.endsWith('sparrow.json') ?? false;
  const warnings = unreadFiles(
    files,
    [main, ...subTasks.values()].map(({ folder }) => folder),
    label,
  );
  return { files, main, subTasks, defaults: defaults as Settings, manifest, sparrow, warnings };
}

class Reader {
  private readonly contents: Map<string, Buffer | undefined>;

  constructor(
    files: TaskFile[],
    private readonly label: string,
  ) {
    this.contents = new Map(files.map(({ path, bytes }) => [path, bytes]));
  }

  async part(folder: string): Promise<Part | undefined> {
    const hook = this.script(folder, 'hook');
    const script = this.script(folder, 'task') ?? this.script(folder, 'story');
    if (!hook && !script) return undefined;
    const check = await this.text(join(folder, 'task.check'), join(folder, 'story.check'));
    return { folder, hook, script, rules: check && parseRules(check.text, check.place) };
  }

  /** The first of these files that is there. */
  async text(...paths: string[]): Promise<{ text: string; place: string } | undefined> {
    for (const path of paths) {
      const [bytes, place] = [this.contents.get(path), join(this.label, path)];
      if (bytes && bytes.length > MAX_TEXT_BYTES) throw tooLarge(place, MAX_TEXT_BYTES);
      if (bytes) return { text: await decodeExactly(bytes, place), place };
    }
    return undefined;
  }

  private script(folder: string, stem: string): Script | undefined {
    const [script, other] = LANGUAGE_NAMES.map((language) => ({
      language,
      path: join(folder, `${stem}.${LANGUAGES[language].extension}`),
    })).filter(({ path }) => this.contents.get(path));
    if (script && other) {
      throw new FleetError(`holds both ${script.path} and ${other.path}`, { place: this.label, remedy: 'Keep one.' });
    }
    if (script?.language !== 'sh' && script?.language !== 'bash') return script;
    const start = this.contents.get(script.path)?.toString('latin1', 0, 1000) ?? '';
    // The shell would run it, with a stray character in every path and value.
    if (/^[^\n]*\r\n|^\xef\xbb\xbf|^\xff\xfe|^\xfe\xff/.test(start)) {
      throw new FleetError('has Windows line ends or a byte-order mark, which a shell cannot read', {
        place: join(this.label, script.path),
        remedy: 'Save it as plain UTF-8 with Unix line ends.',
      });
    }
    // Many a script that is named .sh is written for bash.
    const language = /^#!.*\bbash\b/.test(start) ? 'bash' : script.language;
    return { ...script, language, flags: /^#!.*sh +-([aeCfux]+)/.exec(start)?.[1] };
  }
}
