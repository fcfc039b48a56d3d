// A released migration is never edited: a change to the tables is a new one at the end of the list.
import { type ColumnDefinitionBuilder, sql } from 'kysely';
import type { Queries } from './database.js';

export interface Statement {
  execute(): Promise<void>;
}

/** What one kind of database calls the types that differ. */
export interface Types {
  /** Counts up from 1, and never gives a number twice. */
  serial: string;
  text: string;
  bytes: string;
  /** Short text that is compared and sorted byte for byte. */
  name(length: number): string;
  /** What ends a `create table`. */
  table: string;
}

export const MIGRATIONS: ((db: Queries, types: Types) => Statement[])[] = [runTables, projectTables, sharingTables];

const required = (column: ColumnDefinitionBuilder): ColumnDefinitionBuilder => column.notNull();

function toolsFor({ schema }: Queries, types: Types) {
  const table = (name: string) => schema.createTable(name).modifyEnd(sql.raw(types.table));
  return {
    table,
    perBuild: (name: string) =>
      table(name).addColumn('run', 'integer', required).addColumn('position', 'integer', required),
    index: (name: string, on: string, ...columns: string[]) => schema.createIndex(name).on(on).columns(columns),
    serial: sql.raw(types.serial),
    text: sql.raw(types.text),
    bytes: sql.raw(types.bytes),
    name: (length: number) => sql.raw(types.name(length)),
  };
}

function runTables(db: Queries, types: Types): Statement[] {
  const { table, perBuild, index, serial, text, bytes, name } = toolsFor(db, types);
  return [
    table('runs')
      .addColumn('seq', serial)
      .addColumn('id', name(200), (column) => column.notNull().unique())
      .addColumn('status', name(20), required)
      .addColumn('title', text, required)
      .addColumn('dry_run', 'integer', required)
      .addColumn('started_by', text, required)
      .addColumn('created_at', 'bigint', required)
      .addColumn('ended_at', 'bigint')
      .addColumn('error', text)
      .addColumn('spec', text, required)
      .addColumn('owner', text, required)
      .addColumn('heartbeat_at', 'bigint', required)
      .addColumn('cancel_requested', 'integer', required),
    index('runs_by_status', 'runs', 'status'),
    perBuild('builds')
      .addColumn('name', text, required)
      .addColumn('address', text, required)
      .addColumn('endpoint', text, required)
      .addColumn('project', text)
      .addColumn('tags', text, required)
      .addColumn('status', name(20), required)
      .addColumn('changed', 'integer', required)
      .addColumn('error', text)
      .addColumn('started_at', 'bigint')
      .addColumn('duration_ms', 'bigint', required)
      .addColumn('stash', text, required)
      .addPrimaryKeyConstraint('builds_key', ['run', 'position']),
    perBuild('steps')
      .addColumn('place', 'integer', required)
      .addColumn('name', text, required)
      .addColumn('status', name(20), required)
      .addColumn('duration_ms', 'bigint', required)
      .addPrimaryKeyConstraint('steps_key', ['run', 'position', 'place']),
    perBuild('events')
      .addColumn('id', serial)
      .addColumn('at', 'bigint', required)
      .addColumn('type', name(20), required)
      .addColumn('body', text, required),
    index('events_by_run', 'events', 'run', 'id'),
    index('events_by_build', 'events', 'run', 'position', 'id'),
    perBuild('files')
      .addColumn('name', name(255), required)
      .addColumn('size', 'bigint', required)
      .addColumn('blob', name(40), required)
      .addColumn('chunks', 'integer', required)
      .addPrimaryKeyConstraint('files_key', ['run', 'position', 'name']),
    table('file_chunks')
      .addColumn('run', 'integer', required)
      .addColumn('blob', name(40), required)
      .addColumn('place', 'integer', required)
      .addColumn('bytes', bytes, required)
      .addPrimaryKeyConstraint('file_chunks_key', ['run', 'blob', 'place']),
    perBuild('journal')
      .addColumn('key', name(100), required)
      .addColumn('state', name(20), required)
      .addColumn('step', text, required)
      .addColumn('site', text)
      .addColumn('outcome', text, required)
      .addPrimaryKeyConstraint('journal_key', ['run', 'position', 'key']),
  ];
}

function projectTables(db: Queries, types: Types): Statement[] {
  const { table, index, text, name } = toolsFor(db, types);
  return [
    table('project_runs')
      .addColumn('run', 'integer', (column) => column.primaryKey())
      .addColumn('source', name(400), required)
      .addColumn('project', name(100), required)
      .addColumn('key', name(200), required)
      .addColumn('stage', name(20), required)
      .addColumn('root', 'integer', required)
      .addColumn('request', text, required)
      .addColumn('queued_at', 'bigint', required)
      .addColumn('exit_code', 'integer')
      .addUniqueConstraint('project_runs_key', ['source', 'project', 'key']),
    index('project_runs_by_stage', 'project_runs', 'stage'),
    index('project_runs_by_root', 'project_runs', 'root'),
    index('project_runs_by_project', 'project_runs', 'source', 'project', 'run'),
    table('marks')
      .addColumn('source', name(400), required)
      .addColumn('name', name(200), required)
      .addColumn('value', text, required)
      .addPrimaryKeyConstraint('marks_key', ['source', 'name']),
  ];
}

/** Every kind of database has them, so that a format means the same tables everywhere. */
function sharingTables(db: Queries, types: Types): Statement[] {
  const { table, index, serial, text, name } = toolsFor(db, types);
  return [
    table('receipts')
      .addColumn('id', name(40), (column) => column.primaryKey())
      .addColumn('at', 'bigint', required),
    index('receipts_by_time', 'receipts', 'at'),
    table('workers')
      .addColumn('id', name(200), (column) => column.primaryKey())
      .addColumn('protocol', 'integer', required)
      .addColumn('tags', text)
      .addColumn('lease_ms', 'bigint', required)
      .addColumn('leaving', 'integer', required)
      .addColumn('seen_at', 'bigint', required),
    table('mail')
      .addColumn('id', serial)
      .addColumn('recipient', name(200), required)
      .addColumn('sender', name(200), required)
      .addColumn('place', 'bigint', required)
      .addColumn('at', 'bigint', required)
      .addColumn('body', text, required),
    index('mail_by_recipient', 'mail', 'recipient', 'id'),
  ];
}
