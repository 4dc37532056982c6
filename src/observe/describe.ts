import { rootCauseToShow } from '../failures/borrowed-cause';
import { statusOf } from '../failures/status';
import { show } from '../values/invalid';
import { read, readText } from '../values/read';
import { LONGEST_SEARCHED, type Clean } from './safe-text';

/** What summaries and logs say about an error, or about a response with an error status. */
export interface ErrorSummary {
  /** The most telling parts, in one line. */
  text: string;
  name?: string;
  /** The error's own `code`, or else its cause's. */
  code?: string;
  /** The HTTP status. */
  status?: number;
}

export function describeError(error: unknown, clean: Clean): ErrorSummary {
  const deepest = rootCauseToShow(error);
  const root = read(deepest, 'errors', 0) ?? deepest;
  const name = readText(error, 'name');
  const code = readText(error, 'code') || readText(root, 'code');
  const status = statusOf(error);

  // "fetch failed" says little without its cause.
  const [own, cause] = [headline(error, root === error), headline(root, true)];
  const repeats = root === error || (status ?? 0) >= 400 || own.includes(messageOf(root) || cause);
  return {
    text: clean((repeats ? own : [own, cause].filter(Boolean).join(': ')) || name || describeValue(error, 0)),
    ...(name && { name: clean(name) }),
    ...(code && { code: clean(code) }),
    ...(status && { status }),
  };
}

function headline(error: unknown, withName: boolean): string {
  const message = messageOf(error);
  const status = statusOf(error) ?? 0;
  if (status >= 400) {
    // A client's message may have the status already: before the server's text, or at the end of its own.
    // Nothing is taken from the middle, where it could be a part of a secret, which would then not be recognised.
    const words = message.endsWith(` ${status}`)
      ? ''
      : message.replace(new RegExp(`^(?:HTTP )?${status}(?::? |$)`), '');
    return `HTTP ${status} ${words}`.trimEnd();
  }
  const name = readText(error, 'name');
  const label = readText(error, 'code') || (withName && name !== 'Error' ? name : '');
  return message.includes(label) ? message : `${label} ${message}`.trimEnd();
}

export function messageOf(error: unknown): string {
  if (Object(error) === error) return readText(error, 'message');
  return typeof error === 'string' ? error : show(error);
}

/** A short rendering of any value. The limit on depth also ends cycles. */
export function describeValue(value: unknown, depth = 3): string {
  // What comes after this much is never shown, however large the value.
  let room = LONGEST_SEARCHED;

  function describe(value: unknown, depth: number): string {
    if (room < 0) return '';
    try {
      const tag = show(typeof value === 'string' ? value.slice(0, LONGEST_SEARCHED) : value);
      if (!depth || (tag !== '[object Object]' && tag !== '[object Array]')) {
        room -= tag.length;
        return tag;
      }
      const inner = (member: unknown): string => describe(member, depth - 1);
      if (Array.isArray(value)) return `[${value.slice(0, 20).map(inner).join(', ')}]`;
      const keys = Object.keys(value as object).slice(0, 20);
      return `{${keys.map((key) => `${key}: ${inner(read(value, key))}`).join(', ')}}`;
    } catch {
      return '[unreadable]';
    }
  }
  return describe(value, depth);
}

export function describeDuration(ms: number): string {
  if (ms > Number.MAX_SAFE_INTEGER) return 'an endless time';
  if (ms < 999.5) return `${Math.round(ms)} ms`;
  if (ms < 59_995) return `${(ms / 1000).toFixed(2)} s`;
  return ms < 3_597_000 ? `${(ms / 60_000).toFixed(1)} min` : `${(ms / 3_600_000).toFixed(1)} h`;
}
