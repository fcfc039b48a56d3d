import type { Host, StepOptions, StepResult } from 'fleet';

export interface LogrotateOptions extends StepOptions {
  /** The log, or a glob of logs. */
  path: string;
  /** How many weeks to keep. */
  keep?: number;
}

/**
 * A step of your own is a function of `host`. Built from state steps, it converges and has a dry run like they do.
 *
 * It calls its steps before it awaits anything, so they keep their place even if the caller does not await it.
 */
export function logrotate(host: Host, name: string, options: LogrotateOptions): Promise<StepResult> {
  const { path, keep = 4, ...common } = options;
  host.directory('/etc/logrotate.d');
  // A relative src starts beside this file, wherever the package is installed.
  return host.template(`/etc/logrotate.d/${name}`, {
    name: `logrotate ${name}`,
    src: 'rule.j2',
    vars: { path, keep },
    mode: '0644',
    ...common,
  });
}
