/** In the order in which the keys first turn up. */
export function groupBy<Item>(items: Iterable<Item>, keyOf: (item: Item) => string): Map<string, [Item, ...Item[]]> {
  const groups = new Map<string, [Item, ...Item[]]>();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.get(key)?.push(item)) groups.set(key, [item]);
  }
  return groups;
}

export function remember<K, V>(cache: Map<K, V>, key: K, make: () => NoInfer<V>): V {
  if (!cache.has(key)) cache.set(key, make());
  return cache.get(key) as V;
}
