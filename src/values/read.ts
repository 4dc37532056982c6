/** Follows a path of keys into anything at all. A missing step or a throwing getter gives `undefined`. */
export function read(value: unknown, ...path: PropertyKey[]): unknown {
  try {
    return path.reduce((owner, key) => (owner as Record<PropertyKey, unknown> | undefined)?.[key], value);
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

const STATUS_PATHS = [
  ['status'], // Response, axios, OpenAI
  ['statusCode'], // node:http, undici, AWS v2
  ['response', 'status'], // axios, ky
  ['response', 'statusCode'], // got
  ['$metadata', 'httpStatusCode'], // AWS v3
];

/** The HTTP status of a response or an error, wherever common clients keep it. */
export function statusOf(value: unknown): number | undefined {
  const within = (least: number, status: unknown): status is number =>
    Number.isInteger(status) && (status as number) >= least && (status as number) < 600;
  for (const path of STATUS_PATHS) {
    const status = read(value, ...path);
    if (within(100, status)) return status;
  }
  // The MCP SDK and Google's clients. A lower number is more likely another kind of code.
  const code = read(value, 'code');
  return within(400, code) ? code : undefined;
}

/** The limit that a `TimeoutError` of this library names, whichever copy of the library made it. */
export function exceededLimit(error: unknown): string {
  return read(error, 'name') === 'TimeoutError' ? readText(error, 'limit') : '';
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
