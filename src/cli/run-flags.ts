// The flags of every command that runs builds.
import { hidden, jsonFlag, switchFlag, textFlag } from './flags.js';

const CONNECTION = 'Connection:';
const RUNNING = 'Running:';

export const connectionFlags = {
  user: textFlag('user', 'Log in as this user', CONNECTION),
  port: textFlag('port', 'The SSH port', CONNECTION),
  identity: textFlag('identity', 'A private key file', CONNECTION),
  jump: textFlag('jump', 'Bastions, as in ssh -J', CONNECTION),
  'ssh-config': textFlag('ssh-config', 'Read this file in place of ~/.ssh/config', CONNECTION),
  'host-keys': textFlag('host-keys', 'strict, accept-new (default) or off', CONNECTION),
  'connect-timeout': textFlag('connect-timeout', 'How long one attempt to connect may take', CONNECTION),
  ssh: textFlag(
    'ssh',
    'ssh2 (built in) or openssh (the ssh program); by default, whichever the host needs',
    CONNECTION,
  ),
  sudo: switchFlag('Run steps as root, through sudo or doas', CONNECTION),
  'ask-sudo-password': switchFlag('Ask once for the sudo password (or set FLEET_SUDO_PASSWORD)', CONNECTION),
  'ask-password': switchFlag('Ask once for the SSH password (or set FLEET_SSH_PASSWORD)', CONNECTION),
  ssh_user: hidden(textFlag('ssh_user', 'Same as --user')),
  ssh_port: hidden(textFlag('ssh_port', 'Same as --port')),
  ssh_private_key: hidden(textFlag('ssh_private_key', 'Same as --identity')),
  no_sudo: hidden(switchFlag('Same as --no-sudo')),
};

export const runningFlags = {
  parallel: textFlag('parallel', 'How many builds run at once (default: 50)', RUNNING),
  canary: textFlag('canary', 'Run this many hosts first, and the rest only if they all succeed', RUNNING),
  batch: textFlag('batch', 'Run N or N% of the hosts to their end before the next', RUNNING),
  'max-failures': textFlag('max-failures', 'Start no more builds once more than N or N% have failed', RUNNING),
  timeout: textFlag('timeout', 'End a build that takes longer, such as 90s or 5m', RUNNING),
  bootstrap: switchFlag('Wait for new machines to boot, and ready them first', RUNNING),
  'bootstrap-timeout': textFlag('bootstrap-timeout', 'How long --bootstrap waits for SSH (default: 5m)', RUNNING),
  'fail-on-change': switchFlag('Exit 3 if anything changed, or would', RUNNING),
  lock: switchFlag('Lock each host against other runs that use --lock', RUNNING),
  detach: switchFlag("Print the run's id and go on in the background", RUNNING),
  distributed: switchFlag('Hand the builds to `fleet worker` processes, through PostgreSQL', RUNNING),
  watch: textFlag('watch', 'A script to call once every build has ended', RUNNING),
  config: textFlag('config', 'A TypeScript, YAML or JSON file for run.config', RUNNING),
  secrets: textFlag('secrets', 'A YAML, JSON or .env file, which may be age-encrypted', RUNNING),
  workers: hidden(textFlag('workers', 'Same as --parallel')),
  conf: hidden(textFlag('conf', 'Same as --config')),
};

export const dryRunFlags = {
  'dry-run': switchFlag('Show what would change, and change nothing', RUNNING),
  dry_run: hidden(switchFlag('Same as --dry-run')),
};

export const repoFlag = {
  repo: textFlag('repo', 'The task repository: a folder, or an http(s) address (or set FLEET_TASK_REPO)'),
};

export const viewFlags = {
  ...jsonFlag,
  verbose: switchFlag("Show every step and all of the hosts' output", 'Output:'),
  quiet: switchFlag('Show only what failed', 'Output:'),
};

export const runFlags = { ...connectionFlags, ...runningFlags, ...viewFlags };
