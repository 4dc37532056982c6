import { endOf, spansOf, type Span } from './spans';

const WORD = /\S*/y;

/** A URL in quotes, as in JSON, ends with them. A quote that anything else follows is a part of the URL. */
const IN_QUOTES = /(?<=(["'])[\w+.:-]{1,30}:\/\/)(?:(?!\1)\S)*?(?=\\*\1(?:[\s,;)\]}]|$))/y;

/** A password that should have been escaped, and has a space in it. A number there is a port. */
const SPACED_CREDENTIALS = /[\w.-]*:(?!\d+\b)[^\n/@]{1,100}(?=@)/y;

/** A URL that starts so has no credentials, and an "@" in it is a part of its path, as in `/@scope/name`. */
const HOST_AND_PATH = /^(?:[\w-]+(?:\.[\w-]+)+|localhost)(?::\d+)?\//;

/** Finds the credentials, queries and fragments of URLs, and the queries of paths. */
export function findUrlSecrets(text: string): Span[] {
  const urls = spansOf(text, /:\/\//g).map(({ end: start }) => {
    const closed = endOf(text, start, IN_QUOTES);
    return { start, end: closed > start ? closed : endOf(text, start, WORD) };
  });
  const queries = spansOf(text, /[?&](?=[\w.%[\]-]+=)/g)
    .filter(({ start }) => !urls.some((url) => url.start <= start && start < url.end))
    .map(({ end: start }) => ({ start, end: endOf(text, start, WORD) }));
  return [...urls.flatMap((url) => secretsOf(text, url)), ...queries];
}

/** `start` is after the scheme. */
function secretsOf(text: string, { start, end }: Span): Span[] {
  const url = text.slice(start, end);
  const at = HOST_AND_PATH.test(url) ? -1 : url.lastIndexOf('@');
  const query = url.search(/[?#]|&[\w.%[\]-]+=/);
  // An "@" after the "?" is in the query, or the "?" is in a password. Either way, hide it all.
  if (query >= 0 && at > query) return [{ start, end }];
  return [
    { start, end: at < 0 ? endOf(text, start, SPACED_CREDENTIALS) : start + at },
    { start: query < 0 ? end : start + query + 1, end },
  ];
}

/** Gives a test for whether a span is the value of a parameter in a URL's query or fragment. */
export function parameterTestFor(text: string): (span: Span) => boolean {
  const queries = spansOf(text, /[?#](?<=:\/\/[^\s"'\\]*)[^\s"'\\]*/g);
  return ({ start }) =>
    queries.some(
      (query) =>
        query.start < start && start < query.end && /[?#&][\w.%[\]-]+=$/.test(text.slice(query.start, start)),
    );
}
