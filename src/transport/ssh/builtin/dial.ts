import { spawn } from 'node:child_process';
import { connect } from 'node:net';
import type { Duplex } from 'node:stream';
import { killGroup } from '../../../support/system.js';
import { publicEnvironment } from '../../local.js';
import { socketOf } from '../../streams.js';
import { ConnectError } from '../../types.js';
import { forwardingRefused, networkFault, proxyFault } from '../faults.js';
import { commandShell } from '../files.js';
import type { Target } from '../target.js';
import type { Login } from './login.js';

const PROHIBITED = 1;

/** A byte stream to the target's SSH port. It may still be connecting; a fault comes as an `error` event. */
export async function dial(target: Target, bastion?: Login): Promise<Duplex> {
  if (bastion) return tunnel(target, bastion);
  if (target.proxyCommand) return runProxy(target, target.proxyCommand);
  const { hostname: host, port, settings } = target;
  const family = { inet: 4, inet6: 6 }[settings.text('addressfamily')?.toLowerCase() ?? ''];
  const localAddress = settings.text('bindaddress');
  // Node gives each of a name's addresses 250 ms by default, which is less than a round trip between continents.
  return connect({ host, port, family, localAddress, noDelay: true, autoSelectFamilyAttemptTimeout: 2000 });
}

function tunnel(target: Target, bastion: Login): Promise<Duplex> {
  const lost = (reason: string): ConnectError => new ConnectError('network', `bastion ${target.via?.alias}: ${reason}`);
  return new Promise((resolve, reject) => {
    if (bastion.lost) return reject(lost(bastion.lost));
    bastion.client.forwardOut('127.0.0.1', 65_535, target.hostname, target.port, (error, channel) => {
      if (!error) {
        const socket = socketOf(channel, channel, () => channel.close());
        const unwatch = bastion.watch((reason) => socket.destroy(lost(reason)));
        return resolve(socket.on('error', () => {}).on('close', unwatch));
      }
      const prohibited = (error as { reason?: number }).reason === PROHIBITED;
      reject(
        networkFault(error.message, target) ?? (prohibited ? forwardingRefused() : lost(bastion.lost ?? error.message)),
      );
    });
  });
}

function runProxy(target: Target, command: string): Duplex {
  // In its own session, so that Ctrl-C leaves the link up for fleet to end the remote commands.
  const child = spawn(commandShell(), ['-c', `exec ${command}`], { detached: true, env: publicEnvironment() });
  let said = '';
  child.stderr.on('data', (text) => (said = `${said}${text}`.slice(-1000)));
  const socket = socketOf(child.stdout, child.stdin, () => {
    child.stdin.destroy();
    if (child.exitCode === null && child.signalCode === null) killGroup(child, 'SIGHUP');
    child.stdout.destroy();
    child.stderr.destroy();
    child.unref();
  });
  const fail = (): Duplex => socket.destroy(proxyFault(said.trim().split(/\r?\n/).at(-1) ?? '', target));
  // Its last words explain the end of its output, and may come a moment later.
  child.stdout.removeAllListeners('end').on('end', () => setTimeout(fail, 50));
  child.on('error', (error) => socket.destroy(proxyFault(error.message, target)));
  return socket.on('error', () => {});
}
