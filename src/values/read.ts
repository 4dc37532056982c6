import { quietly } from './quietly';

/** Follows a path of keys into anything at all. A missing step or a throwing getter gives `undefined`. */
export function read(value: unknown, ...path: PropertyKey[]): unknown {
  try {
    for (const key of path) value = (value as Record<PropertyKey, unknown> | undefined)?.[key];
    return value;
  } catch {
    return undefined;
  }
}

/** As `read`, but anything other than a string gives `''`. */
export function readText(value: unknown, ...path: PropertyKey[]): string {
  const text = read(value, ...path);
  return typeof text === 'string' ? text : '';
}

/** The value, its `cause`, and so on. The list is cut short, as causes may be cyclic or endless. */
export function withCauses(value: unknown): unknown[] {
  const chain = [value];
  while (chain.length < 10 && (value = read(value, 'cause')) != null) chain.push(value);
  return chain;
}

/** As `read`, for a property that is not inherited. */
export function readOwn(owner: unknown, key: string): unknown {
  return quietly(() => Object(owner) === owner && Object.hasOwn(owner as object, key))
    ? read(owner, key)
    : undefined;
}

/** A copy of the fields, less those that are `undefined`. */
export function withoutUndefined<Value>(
  fields: Readonly<Record<string, Value | undefined>>,
): Record<string, Value> {
  return Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== undefined)) as Record<
    string,
    Value
  >;
}
