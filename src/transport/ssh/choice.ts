// Which set-ups are beyond ssh2, and go to the system's ssh.
import { ConnectError } from '../types.js';
import { ALGORITHM_KINDS, algorithmsFor } from './algorithms.js';
import { outdatedCertificates } from './certificates.js';
import { type LoginRecord, loginFault } from './faults.js';
import type { Key, Keyring } from './keyring.js';
import type { Shared } from './shared.js';
import type { Target } from './target.js';

/** Any value but `no` or `none` calls for it. */
const SWITCHES = [
  'PKCS11Provider',
  'GSSAPIKeyExchange',
  'HostbasedAuthentication',
  'KnownHostsCommand',
  'RevokedHostKeys',
  'VerifyHostKeyDNS',
  'ProxyUseFdpass',
  'BindInterface',
];

/** A fault of ssh2's that the system's ssh may not have. Where that cannot be tried, it stands as it is. */
export class NeedsSystemSsh extends ConnectError {
  constructor(fault: ConnectError) {
    super(fault.kind, fault.message);
  }
}

/** What calls for the system's ssh on the way to this target, as far as can be told without connecting. */
export async function systemSshReason(target: Target, shared: Shared): Promise<string | undefined> {
  const { settings, via } = target;
  const option = SWITCHES.find((keyword) => settings.isOn(keyword.toLowerCase()));
  if (option) return option;
  if (target.certificates.length > 0) return 'a certificate';
  if (shared.hostKeys.hasAuthority(target)) return '@cert-authority';
  if (ALGORITHM_KINDS.some((kind) => algorithmsFor(kind, settings).length === 0)) return 'algorithms that ssh2 lacks';
  const wantsKerberos = settings.text('preferredauthentications')?.startsWith('gssapi');
  if (settings.isOn('gssapiauthentication') && (wantsKerberos || settings.isOn('gssapidelegatecredentials'))) {
    if (await shared.keyring.hasKerberosTicket()) return 'GSSAPI';
  }
  const { keys } = await shared.keyring.keysFor(target);
  const [first] = keys;
  if (first?.file?.encrypted && !first.agent && settings.isOn('usekeychain')) return 'UseKeychain';
  const likely = first?.chosen ? keys.filter((key) => key.chosen) : keys;
  const certified = likely.find((key) => key.foreign === 'a certificate');
  return (certified ?? first)?.foreign ?? (via && systemSshReason(via, shared));
}

/** The error for a refused login. The system's ssh gets a turn only if it has something else to offer. */
export async function refusalOf(
  target: Target,
  keyring: Keyring,
  keys: Key[],
  record: LoginRecord,
): Promise<ConnectError> {
  const certified = target.certificates.length > 0 || keys.some((key) => key.foreign === 'a certificate');
  const skipped = [...record.skipped, ...(certified ? ["only the system's ssh can offer a certificate"] : [])];
  const fault = loginFault(target, { ...record, skipped, outdated: outdatedCertificates(target, keys) });
  if (record.sentPassword) return fault;
  // Many systems turn GSSAPI on for everyone, so the setting alone says little.
  const kerberos = target.settings.isOn('gssapiauthentication') && record.methods.includes('gssapi-with-mic');
  return keys.some((key) => key.foreign) || (kerberos && (await keyring.hasKerberosTicket()))
    ? new NeedsSystemSsh(fault)
    : fault;
}
