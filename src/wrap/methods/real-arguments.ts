import { valuesIn } from '../../values/values-in';
import { isPlain } from './kinds';
import { isStandIn, unwrap } from './stand-in';

/** The object behind each view, and the client that it is a part of. */
const viewed = new WeakMap<object, { real: object; client: object }>();

export function noteView(view: object, real: object, client: object): void {
  viewed.set(view, { real, client });
}

/** As deep as the `model` in `find({ include: [{ model }] })`, with a level to spare. */
const DEEPEST = 5;

/**
 * The arguments, with the client's own objects in place of views and stand-ins: it may read their `#private` fields, or
 * know them by identity. An array or an object literal is copied only if it holds one.
 *
 * The view of some other client stays, as the caller wants that one's calls retried too.
 * @param owners The objects on the way to the method, the client first.
 * @param takesBack Whether the method takes back what it gave out, as a pool's `release` does. No view stays then.
 */
export function realArguments(args: unknown[], owners: readonly object[], takesBack = false): unknown[] {
  const seen = new Map<unknown, unknown>();
  const isKin = (real: object): boolean =>
    !isPlain(real) && owners.some((owner) => Object.getPrototypeOf(owner) === Object.getPrototypeOf(real));

  function realOf(value: unknown, depth: number): unknown {
    if (Object(value) !== value) return value;
    if (isStandIn(value)) return unwrap(value);
    const view = viewed.get(value as object);
    if (view) return takesBack || view.client === owners[0] || isKin(view.real) ? view.real : value;
    if (depth === DEEPEST || !(Array.isArray(value) || isPlain(value))) return value;
    if (!seen.has(value)) seen.set(value, value).set(value, withRealMembers(value, depth + 1));
    return seen.get(value);
  }

  function withRealMembers(holder: object, depth: number): object {
    const real = (member: unknown): unknown => realOf(member, depth);
    if ([...valuesIn(holder)].every((member) => Object.is(real(member), member))) return holder;
    if (Array.isArray(holder)) return holder.map(real);
    const members = Object.getOwnPropertyDescriptors(holder);
    for (const member of Object.values(members)) if ('value' in member) member.value = real(member.value);
    return Object.create(Object.getPrototypeOf(holder) as object | null, members) as object;
  }

  return withRealMembers(args, 0) as unknown[];
}
