import { quietly } from '../values/quietly';
import { read, readOwn, readText } from '../values/read';
import { factsOf, SEEN, type Facts } from './facts';
import type { Family } from './family';
import { headersOf } from './headers';
import { statedStatus } from './stated-status';
import { statusOf } from './status';
import type { Tables } from './tables';

const LONGEST_BODY = 100_000;

/** Tables that read an error of any client, and know these families. */
export function clientTables(httpFamilies: readonly Family[], others: readonly Family[]): Tables {
  const families = [...httpFamilies, ...others];
  return { httpFamilies, families, factsOf: (error) => clientFactsOf(error, families) };
}

function clientFactsOf(error: unknown, families: readonly Family[]): Facts {
  const facts = factsOf(error, jsonOf(error), statusOf(error) ?? 0);
  const { message, cause } = facts;
  const status = facts.status < 400 && statedStatus(message);
  const wrapped = families.flatMap(({ wraps, owns }) => (wraps && (owns?.(facts) ?? true) ? wraps : []));
  return {
    ...facts,
    headers: headersOf(error),
    codes: [
      ...facts.codes,
      readText(error, 'constructor', 'name'),
      ...['codeName', 'errorCode', 'originalCode'].map((key) => readText(error, key)),
      readText(cause, 'errors', 0, 'reason'),
    ],
    cause: [cause, ...wrapped.map((path) => read(error, ...path))].find(isObject),
    stated: status ? Object.assign({ status }, { message, error: /\{.*/s.exec(message)?.[0] }) : undefined,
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
