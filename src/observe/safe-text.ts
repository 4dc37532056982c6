import { findCredentials, findSchemeTokens } from './credentials';
import { findUnderEscapes } from './escapes';
import { quoteFinderFor } from './quotes';
import { hideSpans, type Span } from './spans';
import type { InspectOptions } from './summary';
import { findUrlSecrets, parameterTestFor } from './url-secrets';

// Every rule looks at the original text, and all that they find is replaced at once. A rule that saw another's output
// could miss a secret whose label had been hidden, or take the mark for a secret.

const LONGEST_LINE = 120;

/** Hiding makes a text shorter, so more of it is used than fits in a line. */
const LONGEST_USED = 1000;

/** More still is searched, so that a secret that the cut goes through is known for what it is. */
export const LONGEST_SEARCHED = 2000;

/** Control characters, line separators, and the marks that reorder text on screen. */
const UNPRINTABLE = /[\p{Cc}\p{Cs}\u2028\u2029\u061c\u200e\u200f\u202a-\u202e\u2066-\u2069]/gu;

/** Makes text safe to print. */
export type Clean = (text: string) => string;

/** Hides secrets, which include the strings in these arguments, unless the options ask to show them. */
export function cleanerFor(args: unknown[], { includeArgs, includeUrls = false }: InspectOptions): Clean {
  let findQuotes: ((text: string) => Span[]) | undefined;
  const cleaned = new Map<string, string>();

  return (whole) => {
    const text = searchedPartOf(whole);
    if (!cleaned.has(text)) {
      const credentials = findUnderEscapes(text, findCredentials);
      const isShown = includeUrls ? parameterTestFor(text) : () => false;
      const quotes = includeArgs ? [] : (findQuotes ??= quoteFinderFor(args, includeUrls))(text);
      cleaned.set(
        text,
        lineOf(text, [...credentials.filter((span) => !isShown(span)), ...quotes], includeUrls),
      );
    }
    return cleaned.get(text)!;
  };
}

/**
 * As `cleanerFor`, for the records of one history. They mostly share their arguments, which are then searched once.
 * Arguments may change, so do not keep it.
 */
export function cleanersFor(options: InspectOptions): (args: unknown[]) => Clean {
  let last: { lists: unknown[]; clean: Clean } | undefined;
  return (args) => {
    const lists = [...new Set(args.filter(Boolean))];
    if (lists.length !== last?.lists.length || lists.some((list) => !last!.lists.includes(list))) {
      last = { lists, clean: cleanerFor(lists, options) };
    }
    return last.clean;
  };
}

/** For a name, or a value that was asked for: it hides only bearer and basic tokens, and what is secret in a URL. */
export function safeText(whole: string, includeUrls = false): string {
  const text = searchedPartOf(whole);
  return lineOf(text, findUnderEscapes(text, findSchemeTokens), includeUrls);
}

/** The "@" stands for one that may come after the cut, and would make credentials of the last URL's start. */
function searchedPartOf(text: string): string {
  return text.length > LONGEST_SEARCHED ? `${text.slice(0, LONGEST_SEARCHED)}@` : text;
}

/** One short, inert line. */
function lineOf(text: string, secrets: Span[], includeUrls: boolean): string {
  const spans = includeUrls ? secrets : secrets.concat(findUnderEscapes(text, findUrlSecrets));
  const shown = hideSpans(text.slice(0, LONGEST_USED), spans, 2 * LONGEST_LINE);
  const line = shown
    .slice(0, 2 * LONGEST_LINE)
    .replace(/[\t\r\n]+/g, ' ')
    .replace(UNPRINTABLE, escape);
  const isWhole =
    line.length <= LONGEST_LINE && shown.length <= 2 * LONGEST_LINE && text.length <= LONGEST_USED;
  return isWhole ? line : `${line.slice(0, LONGEST_LINE - 1).replace(/\p{Cs}$/u, '')}…`;
}

function escape(character: string): string {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
}
