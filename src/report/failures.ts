import type { BuildDocument } from '../engine/report.js';
import type { BuildStatus } from '../store/types.js';
import { groupBy } from '../support/collections.js';
import { escapeRegExp } from '../support/text.js';

type Failed = Pick<BuildDocument, 'name' | 'address' | 'status' | 'error'>;

export interface FailureGroup {
  status: BuildStatus;
  hosts: string[];
  /** Where the hosts' messages differ, `<host>` stands for each one's own name or address. */
  message: string;
}

/** Clock times, process ids and short durations differ between hosts that have the same trouble. */
const INCIDENTAL = /\d\d:\d\d:\d\d(\.\d+)?|\[\d+\]|\b\d+(\.\d+)? ?m?s\b|(?<=<host>\]?(:| port ))\d+/g;

/** Gathers the builds that ended the same way. The largest group is first, and hosts that never began are last. */
export function groupFailures(builds: Failed[]): FailureGroup[] {
  // Equal messages first: a host that is called "nginx" must not be set apart by a message about nginx.
  const equal = [...groupBy(builds, ({ status, error }) => `${status} ${error}`).values()].map((members) => {
    const [first] = members;
    const own = (['name', 'address'] as const).filter((key) => members.every((build) => build[key] === first[key]));
    const message = first.error ?? '';
    const words = own.map((key) => first[key]);
    return { status: first.status, hosts: members.map(({ name }) => name), message, general: without(words, message) };
  });
  return [...groupBy(equal, ({ status, general }) => `${status} ${general.replace(INCIDENTAL, '#')}`).values()]
    .map((alike) => {
      const [{ status, message, general }] = alike;
      const ports = alike.some((other) => other.general !== general);
      const shown = ports ? general.replace(/(?<=<host>\]?(:| port ))\d+/g, '<port>') : general;
      return { status, hosts: alike.flatMap(({ hosts }) => hosts), message: alike.length > 1 ? shown : message };
    })
    .sort((a, b) => Number(a.status === 'skipped') - Number(b.status === 'skipped') || b.hosts.length - a.hosts.length);
}

function without(words: string[], message: string): string {
  const present = words.filter((word) => word !== '' && message.includes(word)).sort((a, b) => b.length - a.length);
  if (present.length === 0) return message;
  const any = present.map(escapeRegExp).join('|');
  return message.replace(new RegExp(`(?<![a-zA-Z\\d]|exit code )(?:${any})(?![a-zA-Z\\d])`, 'g'), '<host>');
}
