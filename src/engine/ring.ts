/**
 * A place in a circular list, which is a queue that any member can leave in constant time. A `Set` could do
 * the same, but adding and deleting one run would be a fifth of the cost of a call that succeeds at once.
 */
export interface Link<Item> {
  older: Link<Item>;
  newer: Link<Item>;
  /** `undefined` at the head of the list, so `ring.newer.item` is the oldest member, if there is one. */
  readonly item: Item | undefined;
}

export function createRing<Item>(): Link<Item> {
  const head = {} as Link<Item>;
  return (head.older = head.newer = head);
}

/** Adds an item as the newest member. */
export function join<Item>(ring: Link<Item>, item: Item): Link<Item> {
  const link = { older: ring.older, newer: ring, item };
  return (ring.older = ring.older.newer = link);
}

/** Removes a member. Calling it again does nothing. */
export function leave<Item>(link: Link<Item>): void {
  link.older.newer = link.newer;
  link.newer.older = link.older;
  link.older = link.newer = link;
}

/** The present members, oldest first. */
export function membersOf<Item>(ring: Link<Item>): Item[] {
  const members: Item[] = [];
  for (let link = ring.newer; link !== ring; link = link.newer) members.push(link.item!);
  return members;
}
