/** Shorter strings are too likely to be ordinary words of a message. */
const SHORTEST = 6;
const MOST_VALUES = 500;
const LONGEST_TO_SPLIT = 10_000;

/** The parts of a string that an error may quote alone: a value in a query or cookie, a password, a token. */
const PARTS = [/=([^&;\s#]+)/g, /:\/\/[^:/]*:([^@/]+)@/g, /^\w+ (\S+)$/g, /([\w.~+-]{12,})/g];

/** The strings within a call's arguments, longest first. Errors often quote what they were given. */
export function secretsIn(args: unknown, includeUrls: boolean): string[] {
  const secrets = new Set<string>();
  const values = new Set<unknown>([args]);
  for (const value of values) {
    if (typeof value !== 'string') {
      for (const member of membersOf(value)) if (values.size < MOST_VALUES) values.add(member);
    } else if (!includeUrls || !/:\/\/|\?\w+=/.test(value)) {
      secrets.add(value);
      if (value.length > LONGEST_TO_SPLIT) continue;
      for (const pattern of PARTS) {
        for (const [, part] of value.matchAll(pattern)) if (!/^[A-Z]?[a-z]+$/.test(part!)) secrets.add(part!);
      }
    }
  }
  return [...secrets].filter((secret) => secret.length >= SHORTEST).sort((a, b) => b.length - a.length);
}

/** What an object holds, found without running its getters. */
function membersOf(value: unknown): unknown[] {
  if (typeof value !== 'object' || !value || ArrayBuffer.isView(value)) return [];
  try {
    if (Array.isArray(value)) return value.slice(0, MOST_VALUES) as unknown[];
    if (value instanceof URL) return [value.href];
    if (value instanceof Request) return [value.url, value.headers];
    if (value instanceof Headers || value instanceof URLSearchParams || value instanceof Map) {
      return [...value.values()] as unknown[];
    }
    const keys = Object.keys(value).slice(0, MOST_VALUES);
    return keys.map((key) => Object.getOwnPropertyDescriptor(value, key)!.value as unknown);
  } catch {
    return [];
  }
}
