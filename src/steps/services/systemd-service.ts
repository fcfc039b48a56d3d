import { sh } from '../../support/quote.js';
import { StepFailure } from '../failure.js';
import { type Content, contentOfBytes } from '../files/content.js';
import { hashProbe } from '../files/hash.js';
import { readFile, readProbes } from '../files/read.js';
import { ensureAbsent } from '../files/remove.js';
import { statOf, statProbe } from '../files/stat.js';
import { ensureFile, fileProbes } from '../files/write.js';
import { failUnlessMended } from '../hypothetical.js';
import { checkOptions, checkValue, type Fields, is } from '../options.js';
import { needingRoot } from '../root.js';
import { type Step, type StepContext, type StepOptions, type StepResult, stateStep } from '../step.js';
import { serviceProbe, stateOf } from './managers.js';
import { ensureService } from './service.js';
import { environmentText, HEADER, unitText } from './unit-file.js';

export interface SystemdServiceOptions extends StepOptions {
  /** Shell text, or a program and its arguments. It stays in the foreground. Needed unless `state` is `'absent'`. */
  command?: string | string[];
  /** Whom it runs as. The default is root. */
  user?: string;
  workdir?: string;
  /** Kept in a file that only root can read, so it may hold secrets. */
  env?: Record<string, string | number>;
  /** `'started'` unless given. `'absent'` stops it and removes its unit. */
  state?: 'started' | 'stopped' | 'absent';
  /** Whether it starts at boot. The default is whether it is started. */
  enabled?: boolean;
}

export interface SystemdServiceSteps {
  /**
   * Runs a command as a systemd service: writes its unit, enables and starts it, and restarts it when the unit changes.
   *
   * @example
   * host.systemdService('app', { command: ['node', 'server.js'], user: 'app', workdir: '/srv/app', env: { PORT: 3000 } });
   */
  systemdService(name: string, options: SystemdServiceOptions): Promise<StepResult>;
}

const FIELDS: Fields<SystemdServiceOptions> = {
  command: is.command,
  user: { ...is.name, schema: is.matching(/^\w[\w.@-]*$/) },
  workdir: { ...is.path, schema: is.matching(/^\/([^\0\r\n]*[^\s\0\\])?$/), expects: 'a path that starts with /' },
  env: is.env,
  state: is.oneOf('started', 'stopped', 'absent'),
  enabled: is.boolean,
};

const NAME = { ...is.name, schema: is.matching(/^\w[\w.:-]*$/) };
const SETTLE_SECONDS = 1;

export function systemdService(given: string, options: SystemdServiceOptions): Step<StepResult> {
  checkValue('the name', given, NAME);
  checkOptions(options, FIELDS);
  const { command = '', env = {}, state = 'started', enabled = state === 'started' } = options;
  if (state !== 'absent') checkValue('command', options.command, is.command);
  const name = given.replace(/\.service$/, '');
  const unit = `${name}.service`;
  const [unitFile, envFile] = [`/etc/systemd/system/${unit}`, `/etc/systemd/system/${name}.fleet.env`];
  // There from before the files change until after the restart, so that a run which stops in between is made good.
  const due = `/run/fleet-restart-${unit}`;
  const hasEnv = Object.keys(env).length > 0;
  const files: [path: string, content: Content | undefined, mode: string][] = [
    [envFile, hasEnv ? contentOfBytes(environmentText(env)) : undefined, '0600'],
    [unitFile, contentOfBytes(unitText({ ...options, name, command, envFile: hasEnv ? envFile : undefined })), '0644'],
  ];
  const probes = [
    serviceProbe(unit),
    statProbe(due),
    ...fileProbes(unitFile),
    ...readProbes(unitFile),
    ...fileProbes(envFile),
  ];

  const hides = ({ secrets }: StepContext, path: string): boolean =>
    path === envFile || [command].flat().some((word) => secrets.mask(word) !== word);

  async function remove(context: StepContext): Promise<void> {
    const written = (await statOf(context, unitFile)).type !== 'absent';
    // A service goes on running when its unit file is removed by hand.
    if (written || (await stateOf(context, unit)).activity !== 'stopped') {
      await ensureService(context, unit, { state: 'stopped', enabled: written ? false : undefined });
    }
    for (const [path] of files) await ensureAbsent(context, path, 'file', { hidden: true });
    if (!written || context.dryRun) return;
    await context.apply(sh`rm -f ${due}; systemctl daemon-reload; systemctl reset-failed ${unit} 2>/dev/null || :`);
  }

  async function converge(context: StepContext): Promise<void> {
    const same = files.map(
      async ([path, content]) => (await context.probe(hashProbe(path))) === (await content?.sha256()),
    );
    const restart = (await Promise.all(same)).includes(false) || (await statOf(context, due)).type !== 'absent';
    if (restart && (await context.change())) await context.apply(sh`: >${due}`);
    for (const [path, content, mode] of files) {
      const hidden = hides(context, path);
      await (content
        ? ensureFile(context, path, content, { mode, hidden })
        : ensureAbsent(context, path, 'file', { hidden }));
    }
    if (restart && context.dryRun) return context.note(state === 'started' ? 'restart' : 'stop');
    if (restart) await context.apply('systemctl daemon-reload');
    const activity = state === 'stopped' ? 'stopped' : restart ? 'restarted' : 'started';
    await ensureService(context, unit, { state: activity, enabled }, SETTLE_SECONDS);
    if (restart) await context.apply(sh`rm -f ${due}`);
  }

  return stateStep({ title: `systemdService ${given}`, options, probes, usesFiles: true }, async (context) => {
    context.claim({
      place: `the unit of the service ${name}`,
      value: state === 'absent' ? state : JSON.stringify([command, options.user, options.workdir, env]),
      part: true,
      remedy: 'Give each service a name of its own.',
    });
    if ((await stateOf(context, unit)).manager !== 'systemd') {
      if (state === 'absent') return;
      throw new StepFailure('the host does not run systemd', {
        remedy: 'Write an init script, and use host.service().',
      });
    }
    if ((await statOf(context, unitFile)).link) {
      throw new StepFailure(`${unitFile} is a link: the name is masked, or belongs to another unit`, {
        remedy: 'Choose another name, or remove the link.',
      });
    }
    const { bytes } = await readFile(context, unitFile);
    const loadedFrom = (await stateOf(context, unit)).unitFile ?? unitFile;
    if (bytes ? !bytes.toString().startsWith(HEADER) : (await statOf(context, loadedFrom)).type === 'file') {
      const cause = `the host has a service ${name} that fleet did not write, in ${bytes ? unitFile : loadedFrom}`;
      const remedy =
        state === 'absent'
          ? "Use host.service() with state: 'stopped' and enabled: false, or remove its package."
          : 'Choose another name, use host.service() for it, or remove its unit first.';
      failUnlessMended(context, new StepFailure(cause, { remedy, untouched: true }));
      return;
    }
    await needingRoot(context, () => (state === 'absent' ? remove(context) : converge(context)));
  });
}
