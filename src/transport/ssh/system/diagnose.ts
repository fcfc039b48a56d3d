import { ConnectError } from '../../types.js';
import {
  changedKey,
  forwardingRefused,
  type LoginRecord,
  loginFault,
  networkFault,
  PASSWORD_WITHHELD,
  proxyFault,
  revokedKey,
  silence,
  unknownKey,
} from '../faults.js';
import type { Target } from '../target.js';

/** Turns what ssh printed before it gave up into the faults that the built-in transport reports. */
export function diagnose(
  said: string,
  target: Target,
  hostKeyName: string,
  record: Omit<LoginRecord, 'methods'>,
): ConnectError {
  if (/REVOKED HOST KEY|revoked by file/.test(said)) return revokedKey('known_hosts or RevokedHostKeys');
  if (/IDENTIFICATION HAS CHANGED/.test(said) && /verification failed/.test(said)) {
    const place = /Offending \S+ key in (.+)/.exec(said)?.[1] ?? 'known_hosts';
    return changedKey(target, hostKeyName, place, /SHA256:[\w+/]+/.exec(said)?.[0] ?? 'another key');
  }
  if (/Host key verification failed/.test(said)) {
    const invalid = /Certificate invalid: .*/.exec(said)?.[0];
    return invalid
      ? new ConnectError('host-key', `the host's ${invalid.toLowerCase()}`, 'Sign its key again.')
      : unknownKey();
  }
  const methods = /Permission denied \((.*)\)/.exec(said)?.[1]?.split(',');
  const cutOff = /Too many authentication failures/.test(said);
  if (methods || cutOff || record.unanswered || record.sentPassword) {
    const skipped = [...record.skipped, ...(said.match(/^(Load key|sign_and_send_pubkey).*/gm) ?? [])];
    if (/authentication is disabled to avoid/.test(said)) skipped.push(PASSWORD_WITHHELD);
    return loginFault(target, { ...record, skipped, methods: methods ?? [], cutOff });
  }
  const lines = said.split('\n').filter((line) => line && !line.startsWith('Warning: Permanently added'));
  const mismatch = /no matching .*/.exec(said)?.[0];
  if (mismatch) return new ConnectError('setup', `the server has ${mismatch}`, 'Allow one of those in ssh_config.');
  if (/administratively prohibited/.test(said)) return forwardingRefused();
  if (/Stdio forwarding request failed/.test(said) && !said.includes('connect failed')) {
    const remedy = "Check the address and port, and AllowTcpForwarding in the bastion's sshd_config.";
    return new ConnectError('network', 'the bastion could not open a connection to the host', remedy);
  }
  if (target.proxyCommand && /Connection closed/.test(said))
    return proxyFault(lines.filter((line) => !/Connection closed/.test(line)).at(-1) ?? '', target);
  const text = lines.slice(-3).join('; ').replaceAll(target.hostname, 'HOST') || 'it gave no reason';
  return networkFault(said, target) ?? new ConnectError('setup', `ssh failed: ${text}`, 'Try the host with `ssh -v`.');
}

/** Why a master that had logged in ended. */
export function lossOf(said: string, target: Target): string {
  return /Timeout, server .* not responding/.test(said) ? silence(target) : 'the connection was lost';
}
