// A released migration is never edited: a change to the tables is a new one at the end of the list.
import type { ColumnDefinitionBuilder, Kysely } from 'kysely';
import { FleetError } from '../support/errors.js';
import type { Tables } from './schema.js';

type Database = Kysely<Tables>;

const required = (column: ColumnDefinitionBuilder): ColumnDefinitionBuilder => column.notNull();

const MIGRATIONS: ((db: Database) => Promise<void>)[] = [createTables, createProjectTables];

/** Brings a store up to date. Another process may be doing the same. */
export async function migrate(db: Database, place: string): Promise<void> {
  const current = await versionOf(db).catch(() => 0);
  if (current > MIGRATIONS.length) {
    throw new FleetError(`the store has format ${current}, and this fleet reads up to ${MIGRATIONS.length}`, {
      place,
      remedy: 'Upgrade fleet, or set FLEET_HOME to another folder.',
    });
  }
  if (current === MIGRATIONS.length) return;
  await db.transaction().execute(async (tx) => {
    await tx.schema
      .createTable('migrations')
      .ifNotExists()
      .addColumn('version', 'integer', (column) => column.primaryKey())
      .execute();
    for (let version = await versionOf(tx); version < MIGRATIONS.length; version++) {
      await MIGRATIONS[version]?.(tx);
      await tx
        .insertInto('migrations')
        .values({ version: version + 1 })
        .execute();
    }
  });
}

async function versionOf(db: Database): Promise<number> {
  const rows = await db.selectFrom('migrations').select('version').execute();
  return Math.max(0, ...rows.map(({ version }) => version));
}

async function createTables({ schema }: Database): Promise<void> {
  const serial = (column: ColumnDefinitionBuilder): ColumnDefinitionBuilder => column.primaryKey().autoIncrement();
  const perBuild = (name: string) =>
    schema.createTable(name).addColumn('run', 'integer', required).addColumn('position', 'integer', required);
  await schema
    .createTable('runs')
    .addColumn('seq', 'integer', serial)
    .addColumn('id', 'varchar(200)', (column) => column.notNull().unique())
    .addColumn('status', 'varchar(20)', required)
    .addColumn('title', 'text', required)
    .addColumn('dry_run', 'integer', required)
    .addColumn('started_by', 'text', required)
    .addColumn('created_at', 'bigint', required)
    .addColumn('ended_at', 'bigint')
    .addColumn('error', 'text')
    .addColumn('spec', 'text', required)
    .addColumn('owner', 'text', required)
    .addColumn('heartbeat_at', 'bigint', required)
    .addColumn('cancel_requested', 'integer', required)
    .execute();
  await schema.createIndex('runs_by_status').on('runs').column('status').execute();
  await perBuild('builds')
    .addColumn('name', 'text', required)
    .addColumn('address', 'text', required)
    .addColumn('endpoint', 'text', required)
    .addColumn('project', 'text')
    .addColumn('tags', 'text', required)
    .addColumn('status', 'varchar(20)', required)
    .addColumn('changed', 'integer', required)
    .addColumn('error', 'text')
    .addColumn('started_at', 'bigint')
    .addColumn('duration_ms', 'bigint', required)
    .addColumn('stash', 'text', required)
    .addPrimaryKeyConstraint('builds_key', ['run', 'position'])
    .execute();
  await perBuild('steps')
    .addColumn('place', 'integer', required)
    .addColumn('name', 'text', required)
    .addColumn('status', 'varchar(20)', required)
    .addColumn('duration_ms', 'bigint', required)
    .addPrimaryKeyConstraint('steps_key', ['run', 'position', 'place'])
    .execute();
  await perBuild('events')
    .addColumn('id', 'integer', serial)
    .addColumn('at', 'bigint', required)
    .addColumn('type', 'varchar(20)', required)
    .addColumn('body', 'text', required)
    .execute();
  await schema.createIndex('events_by_run').on('events').columns(['run', 'id']).execute();
  await schema.createIndex('events_by_build').on('events').columns(['run', 'position', 'id']).execute();
  await perBuild('files')
    .addColumn('name', 'varchar(255)', required)
    .addColumn('size', 'bigint', required)
    .addColumn('blob', 'varchar(40)', required)
    .addColumn('chunks', 'integer', required)
    .addPrimaryKeyConstraint('files_key', ['run', 'position', 'name'])
    .execute();
  await schema
    .createTable('file_chunks')
    .addColumn('run', 'integer', required)
    .addColumn('blob', 'varchar(40)', required)
    .addColumn('place', 'integer', required)
    .addColumn('bytes', 'blob', required)
    .addPrimaryKeyConstraint('file_chunks_key', ['run', 'blob', 'place'])
    .execute();
  await perBuild('journal')
    .addColumn('key', 'varchar(100)', required)
    .addColumn('state', 'varchar(20)', required)
    .addColumn('step', 'text', required)
    .addColumn('site', 'text')
    .addColumn('outcome', 'text', required)
    .addPrimaryKeyConstraint('journal_key', ['run', 'position', 'key'])
    .execute();
}

async function createProjectTables({ schema }: Database): Promise<void> {
  await schema
    .createTable('project_runs')
    .addColumn('run', 'integer', (column) => column.primaryKey())
    .addColumn('source', 'varchar(400)', required)
    .addColumn('project', 'varchar(100)', required)
    .addColumn('key', 'varchar(200)', required)
    .addColumn('stage', 'varchar(20)', required)
    .addColumn('root', 'integer', required)
    .addColumn('request', 'text', required)
    .addColumn('queued_at', 'bigint', required)
    .addColumn('exit_code', 'integer')
    .addUniqueConstraint('project_runs_key', ['source', 'project', 'key'])
    .execute();
  await schema.createIndex('project_runs_by_stage').on('project_runs').column('stage').execute();
  await schema.createIndex('project_runs_by_root').on('project_runs').column('root').execute();
  await schema
    .createIndex('project_runs_by_project')
    .on('project_runs')
    .columns(['source', 'project', 'run'])
    .execute();
  await schema
    .createTable('marks')
    .addColumn('source', 'varchar(400)', required)
    .addColumn('name', 'varchar(200)', required)
    .addColumn('value', 'text', required)
    .addPrimaryKeyConstraint('marks_key', ['source', 'name'])
    .execute();
}
