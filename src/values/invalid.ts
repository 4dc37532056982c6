/** Names a value in an error message without running any of its code or printing its contents. */
export function show(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value);
  if (typeof value === 'bigint') return `${value}n`;
  return Object(value) === value ? Object.prototype.toString.call(value) : String(value);
}

/** The error for bad input: what it was given for, what is accepted, and what came. */
export function invalid(what: string, accepted: string, value: unknown): TypeError {
  return new TypeError(`nthchance: ${what} must be ${accepted}; got ${show(value)}`);
}
