import type { InventoryHost } from '../../inventory/types.js';
import { parseExpression } from '../../tags/parse.js';
import { select } from '../../tags/select.js';
import type { Plan } from '../plan.js';

/** A host as the workers' `--tags` see it. For a job, `origin` is the host that it descends from, and `ownTags` stay. */
export type Router = (host: InventoryHost, origin: string, ownTags?: string[]) => InventoryHost;

/** A tag that a project's caller sets must not choose the worker: `localhost` or a private address is another machine there. */
export function routerFor({ spec: { selection }, inventory }: Plan): Router {
  const { tags, set } = selection.narrow ?? {};
  const assignments = tags === undefined ? [] : parseExpression(tags, '--tags').assignments;
  const asked = Object.keys({ ...Object.fromEntries(assignments), ...set });
  if (asked.length === 0) return (host) => host;
  const hosts = [...inventory.hosts, ...select(inventory.hosts, selection, () => {})];
  const before = new Map(hosts.map((host) => [host.name, host.tags]));
  return (host, origin, ownTags = []) => {
    const own = before.get(host.name) ?? before.get(origin) ?? {};
    const routing = new Map(Object.entries(host.tags));
    for (const name of asked) {
      if (!routing.has(name) || ownTags.includes(name)) continue;
      if (Object.hasOwn(own, name)) routing.set(name, own[name] ?? null);
      else routing.delete(name);
    }
    return { ...host, tags: Object.fromEntries(routing) };
  };
}
