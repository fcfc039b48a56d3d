import { ConnectError } from '../types.js';
import { atBastion } from './faults.js';
import type { Target } from './target.js';

/** Every host behind a bastion that refused us gets the same answer for this long, without another login. */
const REFUSAL_MS = 15_000;

interface Closable {
  down: Promise<string>;
  close(): void;
}

/** One login per bastion, shared by all hosts behind it, and made again after it drops. */
export class Bastions<Login extends Closable> {
  private readonly logins = new Map<string, Promise<Login>>();

  get(bastion: Target, logIn: () => Promise<Login>): Promise<Login> {
    const id = `${bastion.user}@${bastion.endpoint}`;
    const known = this.logins.get(id);
    if (known) return known;
    const login = logIn().catch((error) => Promise.reject(atBastion(error, bastion)));
    const forget = (): boolean => this.logins.delete(id);
    login.then(
      ({ down }) => down.then(forget),
      (error) =>
        error instanceof ConnectError && error.kind === 'network' ? forget() : setTimeout(forget, REFUSAL_MS).unref(),
    );
    this.logins.set(id, login);
    return login;
  }

  close(): void {
    for (const login of this.logins.values())
      login.then(
        (open) => open.close(),
        () => {},
      );
  }
}
