// Who may come in: whoever has the token, as a bearer, a basic-auth password, or a session that it was traded for.
import { createHash, createHmac, timingSafeEqual } from 'node:crypto';
import type { Context } from 'hono';
import { deleteCookie, getCookie, setCookie } from 'hono/cookie';

const SESSION_SECONDS = 7 * 86_400;

export class Access {
  /** Cookies are shared by all ports of a host, so servers with other tokens must not share a name. */
  private readonly cookie: string;

  constructor(
    private readonly token: string,
    private readonly basePath: string,
  ) {
    this.cookie = `fleet_${this.sign('name').slice(0, 4)}`;
  }

  isToken(text: unknown): boolean {
    return typeof text === 'string' && equal(text, this.token);
  }

  /** How the request has shown that it may come in. */
  proofOf(c: Context): 'bearer' | 'basic' | 'session' | undefined {
    const [, scheme = '', value = ''] = /^(\w+) +(\S+)$/.exec(c.req.header('authorization') ?? '') ?? [];
    if (/^bearer$/i.test(scheme) && this.isToken(value)) return 'bearer';
    if (/^basic$/i.test(scheme) && this.isToken(/:(.*)/s.exec(Buffer.from(value, 'base64').toString())?.[1]))
      return 'basic';
    const [expiry = '', signature = ''] = (getCookie(c, this.cookie) ?? '').split('.');
    return Number(expiry) > Date.now() && equal(signature, this.sign(`session ${expiry}`)) ? 'session' : undefined;
  }

  logIn(c: Context): void {
    const expiry = Date.now() + SESSION_SECONDS * 1000;
    const secure = c.req.url.startsWith('https:') || c.req.header('x-forwarded-proto') === 'https';
    const options = {
      path: this.basePath || '/',
      httpOnly: true,
      sameSite: 'Lax',
      secure,
      maxAge: SESSION_SECONDS,
    } as const;
    setCookie(c, this.cookie, `${expiry}.${this.sign(`session ${expiry}`)}`, options);
  }

  logOut(c: Context): void {
    deleteCookie(c, this.cookie, { path: this.basePath || '/' });
  }

  private sign(text: string): string {
    return createHmac('sha256', this.token).update(text).digest('hex');
  }
}

/** A browser sends a session, or a password that it remembers, with whatever any site asks it to send. */
export function isCrossSite(c: Context, proof: string | undefined): boolean {
  if (proof === 'bearer') return false;
  const [site, origin] = [c.req.header('sec-fetch-site'), c.req.header('origin')];
  if (site !== undefined) return site !== 'same-origin' && site !== 'none';
  if (origin === undefined) return proof === 'session';
  const host = URL.canParse(origin) ? new URL(origin).host : undefined;
  return host === undefined || (host !== c.req.header('host') && host !== c.req.header('x-forwarded-host'));
}

function equal(a: string, b: string): boolean {
  const digest = (text: string): Buffer => createHash('sha256').update(text).digest();
  return timingSafeEqual(digest(a), digest(b));
}
