import type { Client, ParsedKey } from 'ssh2';
import { type Protocol, protocolOf } from './library.js';

export type Reply =
  | { kind: 'success' | 'key-ok' | 'expired' }
  | { kind: 'failure'; methods: string[]; partial: boolean }
  | { kind: 'questions'; questions: string[] };

/** The login's messages as requests that each resolve to the server's reply. */
export class Dialogue {
  /** The signature algorithms that the server takes, if it says. Known once it has accepted the service. */
  readonly serverAlgorithms: Promise<string[] | undefined>;
  private readonly protocol: Protocol;
  private take: (reply: Reply) => void = () => {};

  /** @param guard bounds a wait for the server */
  constructor(
    client: Client,
    private readonly user: string,
    readonly guard: <T>(wait: Promise<T>) => Promise<T>,
  ) {
    this.protocol = protocolOf(client);
    const handlers = this.protocol._handlers;
    this.serverAlgorithms = new Promise((resolve) => {
      handlers.EXT_INFO = (_, extensions) => resolve(extensions.find(({ name }) => name === 'server-sig-algs')?.algs);
      handlers.SERVICE_ACCEPT = () => resolve(undefined);
    });
    handlers.USERAUTH_FAILURE = (_, methods, partial) => this.take({ kind: 'failure', methods, partial });
    handlers.USERAUTH_PK_OK = () => this.take({ kind: 'key-ok' });
    handlers.USERAUTH_PASSWD_CHANGEREQ = () => this.take({ kind: 'expired' });
    handlers.USERAUTH_INFO_REQUEST = (_, _name, _instructions, prompts) =>
      this.take({ kind: 'questions', questions: prompts.map(({ prompt }) => prompt) });
    client.once('ready', () => this.take({ kind: 'success' }));
  }

  none(): Promise<Reply> {
    return this.request(() => this.protocol.authNone(this.user));
  }

  /** Asks whether the key would do. */
  query(key: ParsedKey, algorithm: string): Promise<Reply> {
    return this.request(() => this.protocol.authPK(this.user, key, algorithm));
  }

  /** What must be signed to log in with this key, and how to send the signature. */
  challenge(key: ParsedKey, algorithm: string): Promise<{ data: Buffer; send(signature: Buffer): Promise<Reply> }> {
    return new Promise((resolve) =>
      this.protocol.authPK(this.user, key, algorithm, (data, done) =>
        resolve({ data, send: (signature) => this.request(() => done(signature)) }),
      ),
    );
  }

  password(password: string): Promise<Reply> {
    return this.request(() => this.protocol.authPassword(this.user, password));
  }

  interactive(): Promise<Reply> {
    return this.request(() => this.protocol.authKeyboard(this.user));
  }

  answer(answers: string[]): Promise<Reply> {
    return this.request(() => this.protocol.authInfoRes(answers));
  }

  /** Leaves the server's questions unanswered. ssh2 would otherwise read the next reply as another of them. */
  abandon(): void {
    this.protocol._authsQueue.length = 0;
  }

  private request(send: () => void): Promise<Reply> {
    return this.guard(
      new Promise((resolve) => {
        this.take = resolve;
        send();
      }),
    );
  }
}
