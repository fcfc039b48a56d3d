// A job is on record with its whole run, so that it can be resumed after its parent has ended.

import { createHash } from 'node:crypto';
import type { JobRequest } from '../../scenario/build.js';
import type { History } from '../../store/history.js';
import type { StoredRun } from '../../store/rows.js';
import { type JournalEntry, WHOLE_RUN } from '../../store/types.js';
import type { Json } from '../../support/json.js';
import type { Secrets } from '../../support/secrets.js';
import { concealJob } from '../sent.js';

export interface JobRecord extends JobRequest {
  position: number;
  /** The positions of its parent, of that one's parent, and so on to a host's own build. */
  ancestors: number[];
}

const PREFIX = 'job-';

export function entryOf(job: JobRecord, secrets: Secrets): JournalEntry {
  const key = PREFIX + createHash('sha256').update(job.id).digest('base64url');
  const outcome: Json = JSON.parse(JSON.stringify(concealJob(job, secrets)));
  return { key, state: 'done', step: secrets.mask(job.id), site: null, outcome };
}

/** By position, with secrets still concealed. */
export async function storedJobs(history: History, run: StoredRun): Promise<Map<number, JobRecord>> {
  const entries = (await history.journal(run, WHOLE_RUN)).filter(({ key }) => key.startsWith(PREFIX));
  return new Map(entries.map(({ outcome }) => outcome as unknown as JobRecord).map((job) => [job.position, job]));
}
