import { createHash } from 'node:crypto';
import { quoteAll } from '../../support/quote.js';
import type { Secrets } from '../../support/secrets.js';

/** A user name this long, with no password, is taken to be a token. */
const SHORTEST_TOKEN = 16;
const HELPER = `!f() { printf 'username=%s\\npassword=%s\\n' "$FLEET_GIT_USER" "$FLEET_GIT_PASSWORD"; }; f`;

interface Credentials {
  /** The URL without them. */
  url: string;
  username: string;
  password: string;
}

/** Takes the user and password out of a web address, and has them masked from now on. */
export function takeCredentials(url: string, secrets: Secrets): Credentials | undefined {
  const [, scheme, login, rest] = /^((?:https?|ftp):\/\/)([^/?#]*)@(.*)$/i.exec(url) ?? [];
  if (!login) return undefined;
  const [username = '', ...more] = login.split(':');
  const password = more.join(':');
  for (const secret of [password, username.length >= SHORTEST_TOKEN ? username : '']) {
    for (const form of secret ? [secret, decode(secret)] : []) {
      const name = createHash('sha256').update(form).digest('hex').slice(0, 6);
      secrets.addFound(`credential ${name} of a URL`, form);
    }
  }
  return { url: `${scheme}${rest}`, username: decode(username), password: decode(password) };
}

/** The environment in which git logs in with these. */
export function gitCredentials({ url, username, password }: Credentials): Record<string, string> {
  const server = /^\w+:\/\/[^/]*/.exec(url)?.[0];
  return {
    FLEET_GIT_USER: username,
    FLEET_GIT_PASSWORD: password,
    // The empty helper turns off the user's own, which might store the token. Ours answers for this server alone.
    GIT_CONFIG_PARAMETERS: quoteAll(['credential.helper=', `credential.${server}.helper=${HELPER}`]),
  };
}

function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}
