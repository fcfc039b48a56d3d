// Messages between a distributed run and its workers. They are rows, so a restart of PostgreSQL loses none.
import { setTimeout as sleep } from 'node:timers/promises';
import { sql } from 'kysely';
import pg from 'pg';
import type { Database } from '../database.js';
import { connectionOf } from './postgres.js';

/** In case a notification is missed, as while the listener reconnects. */
const POLL_MS = 1000;
const ROW_CHARACTERS = 1_000_000;
const PAGE = 50;
/** Mail to a process that has died is dropped after this long. */
const UNREAD_MS = 86_400_000;

interface MailboxOptions<In> {
  url: string;
  /** Unique, and at most 63 bytes. */
  name: string;
  receive(message: In, sender: string): void;
  /** The database has been away past the store's patience. The mailbox goes on trying. */
  fault(error: Error): void;
}

/** Each message arrives once, and those of one sender in order. */
export class Mailbox<In, Out> {
  private readonly unsent = new Map<string, string[]>();
  private sending: Promise<void> | undefined;
  private sentRows = 0;
  /** By sender, the last row that was read. One whose insert went unanswered is there twice. */
  private readonly read = new Map<string, number>();
  private readonly closed = new AbortController();
  private wake = (): void => {};
  private notified = false;
  private listener: pg.Client | undefined;

  constructor(
    private readonly database: Database,
    private readonly options: MailboxOptions<In>,
  ) {
    void this.listen();
    void this.collect();
  }

  send(recipient: string, message: Out): void {
    const waiting = this.unsent.get(recipient) ?? [];
    this.unsent.set(recipient, waiting);
    waiting.push(JSON.stringify(message));
    this.sending ??= this.post();
  }

  /** Resolves when all that was sent is in the database. */
  async flush(): Promise<void> {
    await this.sending;
  }

  async close(): Promise<void> {
    this.closed.abort();
    this.wake();
    void this.listener?.end().catch(() => {});
    const old = this.database.now() - UNREAD_MS;
    await sql`delete from fleet.mail where recipient = ${this.options.name} or at < ${old}`.execute(this.database.db);
  }

  private async post(): Promise<void> {
    await new Promise(setImmediate);
    while (this.unsent.size > 0 && !this.closed.signal.aborted) {
      const recipients = [...this.unsent.keys()];
      const bodies = recipients.map((recipient) => this.takeFor(recipient));
      const insert = sql`
        with sent as (
          insert into fleet.mail (recipient, sender, place, at, body)
          select recipient, ${this.options.name}, ${++this.sentRows}, ${this.database.now()}, body
          from unnest(${recipients}::text[], ${bodies}::text[]) as row (recipient, body)
          returning recipient
        ) select pg_notify(recipient, '') from sent`;
      await this.insist(() => insert.execute(this.database.db));
    }
    this.sending = undefined;
  }

  private takeFor(recipient: string): string {
    const waiting = this.unsent.get(recipient) ?? [];
    let count = 0;
    for (let size = 0; count < waiting.length && size < ROW_CHARACTERS; ) size += waiting[count++]?.length ?? 0;
    if (count === waiting.length) this.unsent.delete(recipient);
    return `[${waiting.splice(0, count).join()}]`;
  }

  private async collect(): Promise<void> {
    for (let done: number[] = []; !this.closed.signal.aborted; ) {
      this.notified = false;
      const next = sql<{ id: number; sender: string; place: number; body: string }>`
        with gone as (delete from fleet.mail where id = any(${done}::bigint[]))
        select id, sender, place, body from fleet.mail
        where recipient = ${this.options.name} and id <> all(${done}::bigint[]) order by id limit ${PAGE}`;
      const { rows = [] } = (await this.insist(() => next.execute(this.database.db))) ?? {};
      done = rows.map(({ id }) => id);
      for (const { sender, place, body } of rows) {
        if (place <= (this.read.get(sender) ?? 0) || this.closed.signal.aborted) continue;
        this.read.set(sender, place);
        for (const message of JSON.parse(body)) this.options.receive(message, sender);
      }
      if (rows.length === PAGE || this.notified || this.closed.signal.aborted) continue;
      let timer: NodeJS.Timeout | undefined;
      await new Promise<void>((resolve) => (timer = setTimeout((this.wake = resolve), POLL_MS)));
      clearTimeout(timer);
    }
  }

  private async listen(): Promise<void> {
    const notice = (): void => {
      this.notified = true;
      this.wake();
    };
    while (!this.closed.signal.aborted) {
      const client = new pg.Client(connectionOf(this.options.url));
      this.listener = client;
      const dropped = new Promise((resolve) => client.on('error', resolve).on('end', () => resolve(undefined)));
      try {
        await client.on('notification', notice).connect();
        await client.query(`listen ${client.escapeIdentifier(this.options.name)}`);
        notice();
        await dropped;
      } catch {
        // Polling goes on meanwhile.
      }
      void client.end().catch(() => {});
      await this.pause();
    }
  }

  private async insist<T>(query: () => Promise<T>): Promise<T | undefined> {
    for (; !this.closed.signal.aborted; await this.pause()) {
      try {
        return await query();
      } catch (error) {
        if (!this.closed.signal.aborted) this.options.fault(this.database.explain(error));
      }
    }
    return undefined;
  }

  private pause(): Promise<void> {
    return sleep(POLL_MS, undefined, { signal: this.closed.signal }).catch(() => {});
  }
}
