/** What is known of one real object. It is shared by all views of that object, as any of them may close it. */
interface Line {
  /** For each held call of its methods, or of those of its namespaces, the function that sends it now. Oldest first. */
  readonly held: Set<() => void>;
  closings: number;
}

const lines = new WeakMap<object, Line>();

function lineOf(owner: object): Line {
  let line = lines.get(owner);
  if (!line) lines.set(owner, (line = { held: new Set(), closings: 0 }));
  return line;
}

/**
 * Notes a call that plugins are holding. Gives the function that takes the note back.
 * @param owners Here and below, the objects on the way to the method: the client first, and its `this` last.
 */
export function noteHeld(owners: readonly object[], sendNow: () => void): () => void {
  for (const owner of owners) lineOf(owner).held.add(sendNow);
  return () => owners.forEach((owner) => lineOf(owner).held.delete(sendNow));
}

/**
 * Sends the held calls of an object now, ahead of a call that cannot wait. Without the view, the client would have had
 * them by now. That call cannot wait for them instead: it may be sync, and they may be waiting for work that only it ends.
 */
export function sendHeld(owner: object): void {
  for (const sendNow of [...lineOf(owner).held]) sendNow();
}

/** For just before an object is closed. The whole client may depend on it, as an ORM does on its pool. */
export function noteClosing(owners: readonly object[]): void {
  owners.forEach(sendHeld);
  lineOf(owners.at(-1)!).closings++;
}

/** Gives a function that says whether one of these objects has been closed since now. */
export function watchClosing(owners: readonly object[]): () => boolean {
  const count = (): number => owners.reduce((sum, owner) => sum + lineOf(owner).closings, 0);
  const before = count();
  return () => count() > before;
}
