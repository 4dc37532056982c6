import { isFunction } from '../../values/check';
import { show } from '../../values/invalid';
import { chainOfPrototypes, memberNames } from '../../values/prototypes';
import { quietly } from '../../values/quietly';
import { read } from '../../values/read';
import { isAsyncIterable } from '../stream/source';

const PROMISE_MEMBERS = ['then', 'catch', 'finally', 'constructor'];
const ITERATOR_MEMBERS = ['next', 'return', 'throw', 'constructor'];

/** Members of the promises of the OpenAI SDK and its kin, of Bluebird, and of got. */
const SIGNS_OF_EAGERNESS = ['asResponse', 'isPending', 'isCanceled'];

/**
 * Whether a thenable stands for work that has begun. Any other may be a query that `then` would start, however
 * incomplete it still is. That includes subclasses of `Promise`, as the `postgres` package has.
 */
export function isEager(value: unknown): value is PromiseLike<unknown> {
  const then = read(value, 'then');
  if (!isFunction(then)) return false;
  // By its text too, as the promise may come from another realm.
  const isNative =
    then === Promise.prototype.then || /^function then\(\)\s*\{\s*\[native code]/.test(String(then));
  return isNative || SIGNS_OF_EAGERNESS.some((key) => key in (value as object));
}

/** What a promise has beyond a plain one's members, such as `withResponse` or an iterator. */
export function extrasOf(promise: object): Set<PropertyKey> {
  const extras = new Set<PropertyKey>(memberNames(promise).filter((name) => !PROMISE_MEMBERS.includes(name)));
  return isAsyncIterable(promise) ? extras.add(Symbol.asyncIterator) : extras;
}

/** Whether iterating is all that can be done with it, unlike a cursor, a page or a Node stream. */
export function isBareStream(iterable: object): boolean {
  return memberNames(iterable).every((name) => ITERATOR_MEMBERS.includes(name) || !isMethod(iterable, name));
}

/** The event stream of the OpenAI SDK and its kin. */
export function isSdkStream(iterable: object): boolean {
  return (
    show(read(iterable, 'controller')) === '[object AbortController]' && isFunction(read(iterable, 'tee'))
  );
}

/** Whether a stream may hold a connection before it is read, and has a way to let go of that. A page has none. */
export function canBeClosed(iterable: object): boolean {
  return ['pipe', 'getReader', 'return', 'controller'].some((key) => key in iterable);
}

/** Whether it has all these methods. A proxy that makes up a method for any name, as tRPC's does, has none. */
export function hasAll(value: unknown, ...names: string[]): boolean {
  return (
    Object(value) === value &&
    names.every((name) => quietly(() => name in (value as object)) && isFunction(read(value, name)))
  );
}

/** Without running a getter. */
function isMethod(object: object, name: string): boolean {
  return chainOfPrototypes(object).some((owner) =>
    isFunction(Object.getOwnPropertyDescriptor(owner, name)?.value),
  );
}

/** Whether it is an object literal, from whichever realm. */
export function isPlain(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || !value) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  return !prototype || !Object.getPrototypeOf(prototype);
}

export const isAsyncFunction = (value: unknown): boolean => show(value) === '[object AsyncFunction]';
