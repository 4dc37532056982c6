import type { Abortable } from './abort';

/**
 * A place in a circular list. The runs that one function has in flight form such a list around a head:
 * joining and leaving it allocates nothing, where a `Set` would be a large part of a quick call's cost.
 */
export interface Link {
  older: Link;
  newer: Link;
}

export function createRing(): Link {
  const head = {} as Link;
  return (head.older = head.newer = head);
}

export function join(head: Link, link: Link): void {
  link.older = head.older;
  link.newer = head;
  head.older = head.older.newer = link;
}

export function leave(link: Link): void {
  link.older.newer = link.newer;
  link.newer.older = link.older;
  link.older = link.newer = link;
}

/** Aborts the present members, oldest first, but none that an abort listener starts meanwhile. */
export function abortAll(head: Link, reason: unknown): void {
  const members: Link[] = [];
  for (let link = head.newer; link !== head; link = link.newer) members.push(link);
  for (const member of members) (member as Link & Abortable).abort(reason);
}
