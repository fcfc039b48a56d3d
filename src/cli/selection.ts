import type { HostSelection } from '../engine/spec.js';
import { FleetError } from '../support/errors.js';
import { parseExpression } from '../tags/parse.js';
import type { Parsed, selectionFlags } from './flags.js';

type SelectionArgs = Parsed<typeof selectionFlags>;

/** What the selection flags ask for. */
export function selectionOf(args: SelectionArgs): HostSelection {
  const tags = expressionOf(args.tags);
  const set = Object.fromEntries((args.set ?? []).map(parseAssignment));
  return { sources: sourcesOf(args), tags, limit: args.limit, set, private: args.private };
}

/** What every `--tags` means together. */
export function expressionOf(flags: string[] | undefined): string | undefined {
  // Each by itself, since joining would hide one that is empty.
  for (const expression of flags ?? []) parseExpression(expression, '--tags');
  return flags?.join();
}

function sourcesOf(args: SelectionArgs): string[] {
  if (args.hosts && args.host) {
    throw new FleetError('would add a host to those of --hosts', {
      place: '--host',
      remedy: `To pick one of them, use --limit ${args.host.join()}. To add one, repeat --hosts.`,
    });
  }
  const sources = [
    ...(args.hosts ?? []),
    ...(args.host ?? []),
    ...(args.localhost ? ['localhost'] : []),
    ...(args.docker ?? []).map((name) => `docker:${name}`),
  ];
  return sources.length > 0 ? sources : ['hosts.ts'];
}

function parseAssignment(text: string): [string, string] {
  const [, name, value = ''] = /^([^=\s]+)=(.*)$/s.exec(text) ?? [];
  if (!name)
    throw new FleetError(`"${text}" is not NAME=VALUE`, { place: '--set', remedy: 'Example: --set port=5400' });
  return [name, value];
}
