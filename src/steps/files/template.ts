import { readFileSync } from 'node:fs';
import { resolveFromCaller } from '../../support/call-site.js';
import { FleetError } from '../../support/errors.js';
import { factsProbe } from '../facts.js';
import { checkOptions, type Fields, hostFile, is } from '../options.js';
import type { Step, StepOptions, StepResult } from '../step.js';
import { contentOfBytes, contentOfFile } from './content.js';
import { mentionsFacts, scopeOf } from './jinja/scope.js';
import { secretsBehind } from './jinja/withheld.js';
import { claimAndEnsureFile, fileProbes, removalStep, WRITE_FIELDS, type WriteOptions, writeStep } from './write.js';

const TEMPLATE_LIMIT = 16 * 2 ** 20;

export interface TemplateOptions extends StepOptions, WriteOptions {
  /** The template itself. */
  content?: string;
  /** A template on the controller, relative to the file that names it. */
  src?: string;
  /** Variables, which win over all others of the same name. */
  vars?: object;
  state?: 'present' | 'absent';
}

export interface TemplateSteps {
  /**
   * Renders a Jinja template on the controller, and writes it as `file` does. It sees `vars`, `tags`, `facts`, `config` and
   * `host`. An undefined variable is an error.
   *
   * @example
   * host.template('/etc/app.conf', { content: 'listen {{ host.address }}:{{ port }}\n', vars: { port: 8080 } });
   */
  template(path: string, options: TemplateOptions): Promise<StepResult>;
}

const FIELDS: Fields<TemplateOptions> = {
  ...WRITE_FIELDS,
  content: { ...is.text, definite: true },
  src: is.source,
  vars: is.object,
  state: is.oneOf('present', 'absent'),
};

/** Each template's text when it was first named. It only decides whether facts are asked for ahead of time. */
const texts = new Map<string, string>();

export function template(given: string, options: TemplateOptions = {}): Step<StepResult> {
  const path = hostFile(given);
  checkOptions(options, FIELDS);
  const step = { title: `template ${given}`, options, probes: fileProbes(path) };
  if (options.state === 'absent') return removalStep(step, path, options);
  const { content, src, vars = {} } = options;
  if ((content === undefined) === (src === undefined)) throw new FleetError('give either content or src');
  const source =
    content === undefined ? { file: resolveFromCaller(src ?? '') } : { content, folder: resolveFromCaller('.') };
  if (mentionsFacts(source.content ?? textOf(source.file), vars)) step.probes.push(factsProbe);
  return writeStep(step, async (context) => {
    const { render } = await import('./jinja/render.js');
    const text = await render(source, scopeOf(context, vars), {
      note: (message) => context.note(message),
      warn: (message) => context.warn(message),
      secretOf: secretsBehind(context),
    });
    return claimAndEnsureFile(context, path, contentOfBytes(text), options);
  });
}

function textOf(file: string): string {
  let text = texts.get(file);
  if (text === undefined) {
    if (contentOfFile(file).size > TEMPLATE_LIMIT) {
      throw new FleetError('the template is over the limit of 16 MiB', { remedy: 'To copy it, use host.file().' });
    }
    text = readFileSync(file, 'latin1');
    texts.set(file, text);
  }
  return text;
}
