import { quietly } from '../values/quietly';
import { read, readOwn, readText } from '../values/read';
import { factsOf, SEEN, type Facts } from './facts';
import type { Family } from './family';
import { headersOf } from './headers';
import { parseAmount } from './quota-reset';
import { statedStatus } from './stated-status';
import { statusOf } from './status';
import type { Tables } from './tables';

const LONGEST_BODY = 100_000;
const PUSHBACK = 'grpc-retry-pushback-ms';

/**
 * Tables that read an error of any client.
 * @param httpFamilies Those whose word comes before an HTTP status: AWS throttles with a 400, and GitHub with a 403.
 * @param others Those that are asked only about an error with no such status. An HTTP error that quotes a network's or a
 * database's code is about the server's trouble, not this request's.
 */
export function clientTables(httpFamilies: readonly Family[], others: readonly Family[]): Tables {
  const all = [...httpFamilies, ...others];
  return {
    size: all.length,
    read(error) {
      const own = clientFactsOf(error);
      const owns = (family: Family): boolean => family.owns?.(own) ?? true;
      const families = (own.status < 400 ? all : httpFamilies).filter(owns);
      const wrapped = all.filter((family) => family.wraps && owns(family)).flatMap((family) => family.wraps!);
      const cause = [own.cause, ...wrapped.map((path) => read(error, ...path))].find(isObject);
      const status = own.status < 400 && statedStatus(error, own.message);
      const facts: Facts = {
        ...own,
        cause,
        hint: () => own.hint() ?? all.map((family) => family.hint?.(own)).find((hint) => hint !== undefined),
        sentBefore: () =>
          own.sentBefore() ||
          // A message may be about any request, or about the last of several.
          (!!status && status !== statusOf(cause)) ||
          families.some((family) => family.sentBefore?.(own)),
      };
      return [status ? { ...facts, stated: statedError(status, own.message) } : facts, families];
    },
  };
}

/** Many messages go on to quote the body. */
const statedError = (status: number, message: string): object => ({
  status,
  message,
  error: /\{.*/s.exec(message)?.[0],
});

function clientFactsOf(error: unknown): Facts {
  const facts = factsOf(error, jsonOf(error), statusOf(error) ?? 0, headersOf(error));
  const pushback = facts.headers.find((headers) => headers.has(PUSHBACK))?.get(PUSHBACK);
  return {
    ...facts,
    codes: [
      ...facts.codes,
      readText(error, 'constructor', 'name'),
      ...['codeName', 'errorCode', 'originalCode'].map((key) => readText(error, key)),
      readText(facts.cause, 'errors', 0, 'reason'),
    ].filter(Boolean),
    hint: () => parseAmount(pushback ?? '') ?? facts.hint(),
    // gRPC takes a pushback that is negative or unreadable to mean "do not retry".
    advice: facts.advice ?? (pushback === undefined ? undefined : /^\d+$/.test(pushback)),
  };
}

/** The JSON of an error's response, wherever the client keeps it, parsed or not. */
function jsonOf(error: unknown): unknown {
  const response = read(error, 'response');
  const places = [
    read(error, 'error'), // OpenAI, Anthropic
    read(error, 'responseBody'), // Vercel's ai
    readOwn(response, 'data'), // axios, gaxios. node-fetch warns if its inherited `data` is read.
    readOwn(response, '_data'), // ofetch
    readOwn(response, 'body') ?? readOwn(response, '_body'), // got, superagent
    response && readOwn(error, 'data'), // ky 2
    read(response, SEEN), // Any client on top of `retryFetch`
    read(error, 'message'), // Google GenAI
  ];
  return places.map(parsed).find(isObject);
}

const isObject = (value: unknown): boolean => Object(value) === value;

function parsed(body: unknown): unknown {
  if (typeof body !== 'string') return body;
  const isJson = body.length <= LONGEST_BODY && /^\s*(\[\s*)?\{/.test(body);
  return isJson ? quietly(() => JSON.parse(body) as unknown) : undefined;
}
