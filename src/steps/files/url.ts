import { createHash } from 'node:crypto';
import type { Secrets } from '../../support/secrets.js';

/** A user name this long, with no password, is taken to be a token. */
const SHORTEST_TOKEN = 16;

export interface Credentials {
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
      secrets.add(`credential ${name} of a URL`, form);
    }
  }
  return { url: `${scheme}${rest}`, username: decode(username), password: decode(password) };
}

function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}
