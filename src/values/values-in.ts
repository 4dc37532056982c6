import { show } from './invalid';

const COLLECTIONS = /^\[object (Map|Set|Headers|URLSearchParams|FormData)]$/;

/** What an object holds, found without running its getters. Bytes hold nothing. It never throws. */
export function* valuesIn(object: object): Generator<unknown, void> {
  try {
    if (ArrayBuffer.isView(object)) return;
    if (Array.isArray(object)) return yield* object as unknown[];
    // The form-data package has the tag of a FormData, but is no collection.
    if (COLLECTIONS.test(show(object)) && 'values' in object) return yield* (object as Set<unknown>).values();
    for (const key of Object.keys(object)) yield Object.getOwnPropertyDescriptor(object, key)!.value;
  } catch {
    // A revoked proxy, say. Nothing in it could have been read by anyone else either.
  }
}
