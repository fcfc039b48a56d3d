import type { Keyring } from './keyring.js';
import type { Target } from './target.js';

/** sshd allows six attempts by default, and one must be left for the password. */
export const KEYS_BEFORE_PASSWORD = 4;
const ONE_TIME = /code|token|otp|one-time|yubikey|new password/i;

/**
 * Answers a server's questions during one login. A host gets its password, once. A bastion never gets a host's
 * password: its questions go to the user, which is bearable since it is logged in to once.
 */
export class Answers {
  sentPassword = false;
  unanswered?: string;

  constructor(
    private readonly target: Target,
    private readonly keyring: Keyring,
    readonly password?: string,
  ) {}

  get possible(): boolean {
    return this.target.isBastion ? this.keyring.canAsk : this.password !== undefined && !this.sentPassword;
  }

  async to(question: string): Promise<string | undefined> {
    const { isBastion, user, alias } = this.target;
    // The server wrote the question, so it may not move the cursor.
    const shown = question.replace(/\p{C}+/gu, ' ').slice(0, 200);
    let answer: string | undefined;
    if (isBastion) answer = (await this.keyring.ask(`(${user}@${alias}) ${shown}`)) || undefined;
    else if (this.possible && !ONE_TIME.test(question)) answer = this.password;
    if (answer === undefined) this.unanswered = shown;
    else this.sentPassword = true;
    return answer;
  }
}
