/** The object and its prototypes, less the `Object.prototype` of whichever realm it comes from. */
export function chainOfPrototypes(object: object): object[] {
  const chain = [object];
  for (let next = prototypeOf(object); next && prototypeOf(next); next = prototypeOf(next)) chain.push(next);
  // An object made from a bare dictionary of defaults ends in that, and not in `Object.prototype`.
  const root = prototypeOf(chain.at(-1)!);
  return root && !Object.hasOwn(root, 'hasOwnProperty') ? [...chain, root] : chain;
}

/** The names of its own and its inherited members. */
export function memberNames(object: object): string[] {
  return chainOfPrototypes(object).flatMap((owner) => Object.getOwnPropertyNames(owner));
}

const prototypeOf = (object: object): object | null => Object.getPrototypeOf(object) as object | null;
