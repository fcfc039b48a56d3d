import { setTimeout as sleep } from 'node:timers/promises';
import { compact } from '../support/quote.js';
import { ConnectError, type Connection } from '../transport/types.js';
import { LinkLost } from './errors.js';
import { launchShell } from './launch.js';
import { Session } from './session.js';
import stopScript from './stop.sh';

/** How long one of fleet's own scripts may go on after a cancel. Ending by itself is cleaner than being killed. */
const GRACE_MS = 1000;
const STOP_MS = 10_000;

export interface LinkOptions {
  connect: (signal: AbortSignal, patienceMs?: number) => Promise<Connection>;
  sudoPassword?: string;
}

/** A host's connection and its shells: one as the login user and one as root, each started when first needed. */
export class Link {
  /** What its latest connection led to. */
  machine = 'localhost';
  /** Root has changed something since the login's groups were last looked at. */
  changedByRoot = false;
  /** The login's groups that even a new login did not bring. */
  unreachableGroups = '';
  private connection: Connection | undefined;
  private readonly sessions = new Map<boolean, Session>();
  private readonly extras = new Set<Connection>();

  constructor(private readonly options: LinkOptions) {}

  /** The running shell, if there is one. */
  peek(root: boolean): Session | undefined {
    const session = this.sessions.get(root);
    return session?.closed ? undefined : session;
  }

  /** A shell that has ended is replaced, on a new connection if need be. Not to be called twice at once. */
  async session(root: boolean, signal: AbortSignal, patienceMs?: number): Promise<Session> {
    const session = this.peek(root) ?? (await this.open(root, signal, patienceMs));
    this.sessions.set(root, session);
    return session;
  }

  /** A further shell, for the caller to close. */
  async open(root: boolean, signal: AbortSignal, patienceMs?: number): Promise<Session> {
    const options = { root, password: this.options.sudoPassword, signal };
    const known = this.connection;
    if (known) {
      let opened = false;
      const watched: Connection = {
        open: async (script) => {
          const pipe = await known.open(script);
          opened = true;
          return pipe;
        },
        close: () => known.close(),
      };
      try {
        return new Session(await launchShell(watched, options));
      } catch (error) {
        // The link may have dropped, or sshd may allow no further session on it.
        if (opened) throw error;
        this.extras.add(known);
      }
    }
    this.connection = await this.options.connect(signal, patienceMs);
    this.machine = this.connection.machine ?? this.machine;
    try {
      return new Session(await launchShell(this.connection, options));
    } catch (error) {
      // The login had worked, so this is a link that dropped, as when the host is going down.
      throw error instanceof ConnectError && error.kind === 'network' ? new LinkLost(error.message) : error;
    }
  }

  /** Ends whatever is running on the host. Resolves to whether that is certain. */
  async stop(): Promise<boolean> {
    const signal = AbortSignal.timeout(STOP_MS);
    const stopped = await Promise.all([...this.sessions].map(([root, session]) => this.stopIn(session, root, signal)));
    return !stopped.includes(false);
  }

  /** The login's next shell is on a new connection. The old one stays, for root's shell and the lock's. */
  endLogin(): void {
    this.sessions.get(false)?.close();
    if (this.connection) this.extras.add(this.connection);
    this.connection = undefined;
  }

  /** The next request connects anew. */
  close(): void {
    for (const session of this.sessions.values()) session.close();
    for (const connection of [this.connection, ...this.extras]) connection?.close();
    this.connection = undefined;
    this.extras.clear();
  }

  private async stopIn(session: Session, root: boolean, signal: AbortSignal): Promise<boolean> {
    const graceEnds = Date.now() + GRACE_MS;
    const settling = (): boolean => {
      const { running } = session;
      return running !== undefined && (running.pid === undefined || (!running.job && Date.now() < graceEnds));
    };
    while (settling() && !signal.aborted) await sleep(10);
    const { running } = session;
    if (!running) return true;
    let helper: Session | undefined;
    const giveUp = (): void => helper?.close();
    signal.addEventListener('abort', giveUp);
    try {
      signal.throwIfAborted();
      helper = await Promise.race([
        this.open(root, signal),
        sleep(STOP_MS * 2, undefined, { signal, ref: false }).then(() => undefined),
      ]);
      const script = `root=${running.pid} whole=${running.job ? 1 : ''}\n${compact(stopScript)}`;
      return (await helper?.run({ script }))?.code === 0;
    } catch {
      return false;
    } finally {
      giveUp();
      session.close();
    }
  }
}
