const words = (text: string): Set<string> => new Set(text.trim().toLowerCase().split(/\s+/));

/** Every line that applies counts. For all other keywords, the first does. */
export const CUMULATIVE = words('IdentityFile CertificateFile SendEnv');

/** The rest of the line is the value, quotes and all. */
export const COMMANDS = words('ProxyCommand KnownHostsCommand LocalCommand RemoteCommand');

/** These shape an interactive session or ssh's own process, and mean nothing for a pipe to `sh`. */
export const IRRELEVANT = words(`
  BatchMode CanonicalDomains CanonicalizeFallbackLocal CanonicalizeHostname CanonicalizeMaxDots
  CanonicalizePermittedCNAMEs ChannelTimeout ClearAllForwardings ConnectionAttempts ControlMaster ControlPath
  ControlPersist DynamicForward EnableEscapeCommandline EscapeChar ExitOnForwardFailure ForkAfterAuthentication
  ForwardX11 ForwardX11Timeout ForwardX11Trusted GatewayPorts Host LocalCommand LocalForward LogLevel LogVerbose
  NumberOfPasswordPrompts ObscureKeystrokeTiming PermitLocalCommand PermitRemoteOpen RemoteCommand RemoteForward
  RequestTTY SessionType StdinNull StreamLocalBindMask StreamLocalBindUnlink SyslogFacility Tag Tunnel TunnelDevice
  VisualHostKey XAuthLocation Cipher CompressionLevel FallBackToRsh Protocol RhostsRSAAuthentication
  RSAAuthentication UsePrivilegedPort UseRoaming UseRsh
`);

export const ALIASES = new Map([
  ['challengeresponseauthentication', 'kbdinteractiveauthentication'],
  ['pubkeyacceptedkeytypes', 'pubkeyacceptedalgorithms'],
  ['hostbasedkeytypes', 'hostbasedacceptedalgorithms'],
  ['keepalive', 'tcpkeepalive'],
  ['protocolkeepalives', 'serveraliveinterval'],
  ['setuptimeout', 'connecttimeout'],
]);

const SWITCH = /^(yes|no|true|false)$/i;
const TIME = /^(none|(\d+[smhdw]?)+)$/i;
const ONE_WORD = /^\S+$/;

/** What a value must look like, and how to say so. */
export const SHAPES = new Map<string, [RegExp, string]>([
  ['hostname', [ONE_WORD, 'one name or address']],
  ['port', [/^(?!0+$)([0-5]?\d{1,4}|6[0-4]\d{3}|65[0-4]\d\d|655[0-2]\d|6553[0-5]|ssh)$/, 'a number from 1 to 65535']],
  ['stricthostkeychecking', [/^(yes|no|true|false|off|ask|accept-new)$/i, 'yes, no, ask or accept-new']],
  ['addressfamily', [/^(any|inet6?)$/i, 'any, inet or inet6']],
  ['connecttimeout', [TIME, 'a time in seconds']],
  ['serveraliveinterval', [TIME, 'a time in seconds']],
  ['serveralivecountmax', [/^\d+$/, 'a number']],
  ...[...words('IdentitiesOnly HashKnownHosts PasswordAuthentication KbdInteractiveAuthentication Compression')].map(
    (keyword): [string, [RegExp, string]] => [keyword, [SWITCH, 'yes or no']],
  ),
]);

/** A second word after one of these is a mistake, such as a path with a space and no quotes. */
export const SINGLE = words('User IdentityFile CertificateFile IdentityAgent HostKeyAlias');

/** A keyword that is not here is put to the system's ssh, which may be newer. */
export const KNOWN = new Set([
  ...CUMULATIVE,
  ...COMMANDS,
  ...IRRELEVANT,
  ...SINGLE,
  ...SHAPES.keys(),
  ...words(`
    AddKeysToAgent BindAddress BindInterface CASignatureAlgorithms CheckHostIP Ciphers EnableSSHKeysign FingerprintHash
    ForwardAgent GlobalKnownHostsFile GSSAPIAuthentication GSSAPIClientIdentity GSSAPIDelegateCredentials
    GSSAPIKexAlgorithms GSSAPIKeyExchange GSSAPIRenewalForcesRekey GSSAPIServerIdentity GSSAPITrustDNS
    HostbasedAcceptedAlgorithms HostbasedAuthentication HostKeyAlgorithms IgnoreUnknown IPQoS KbdInteractiveDevices
    KexAlgorithms MACs NoHostAuthenticationForLocalhost PKCS11Provider PreferredAuthentications ProxyJump ProxyUseFdpass
    PubkeyAcceptedAlgorithms PubkeyAuthentication RekeyLimit RequiredRSASize RevokedHostKeys SecurityKeyProvider SetEnv
    TCPKeepAlive UpdateHostKeys UseKeychain UserKnownHostsFile VerifyHostKeyDNS VersionAddendum WarnWeakCrypto
  `),
]);
