import { isDeepStrictEqual } from 'node:util';
import type { InventoryHost } from '../../inventory/types.js';
import { parseExpression } from '../../tags/parse.js';
import { select } from '../../tags/select.js';
import type { Plan } from '../plan.js';

/** A host as the workers' `--tags` see it. `origin` names the host that a job descends from, and may have its tags from. */
export type Router = (host: InventoryHost, origin: string) => InventoryHost;

/** A tag that a project's caller sets must not choose the worker: `localhost` or a private address is another machine there. */
export function routerFor({ spec: { selection }, inventory }: Plan): Router {
  const { tags, set } = selection.narrow ?? {};
  const assignments = tags === undefined ? [] : parseExpression(tags, '--tags').assignments;
  const asked = Object.entries({ ...Object.fromEntries(assignments), ...set });
  if (asked.length === 0) return (host) => host;
  const hosts = [...inventory.hosts, ...select(inventory.hosts, selection, () => {})];
  const before = new Map(hosts.map((host) => [host.name, host.tags]));
  return (host, origin) => {
    const own = before.get(host.name) ?? before.get(origin) ?? {};
    const routing = new Map(Object.entries(host.tags));
    for (const [name, value] of asked) {
      if (!isDeepStrictEqual(routing.get(name), value)) continue;
      if (Object.hasOwn(own, name)) routing.set(name, own[name] ?? null);
      else routing.delete(name);
    }
    return { ...host, tags: Object.fromEntries(routing) };
  };
}
