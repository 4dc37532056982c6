import { quietly } from '../values/quietly';
import { read, readOwn, readText } from '../values/read';
import { statusOf } from './status';

/** What can be read from one error or response, leaving its causes aside. */
export interface Facts {
  readonly error: unknown;
  readonly name: string;
  /** Its first part, as a message may quote a whole document. */
  readonly message: string;
  /** Its name, its class's name, and the codes and types that it or its response body gives. */
  readonly codes: readonly string[];
  /** The HTTP status, if that is 400 or more. */
  readonly status: number | undefined;
}

const LONGEST_MESSAGE = 2000;
const LONGEST_BODY = 100_000;

export function factsOf(error: unknown): Facts {
  const name = readText(error, 'name');
  const body = errorBodyOf(error);
  const status = statusOf(error) ?? 0;
  const codes = [
    name,
    readText(error, 'constructor', 'name'),
    ...['code', 'type', 'codeName', 'errorCode', 'originalCode'].map((key) => readText(error, key)),
    ...['code', 'type', 'status'].map((key) => readText(body, key)),
    ...[error, body, read(error, 'cause')].flatMap((owner) =>
      ['reason', 'type'].map((key) => readText(owner, 'errors', 0, key)),
    ),
  ];
  return {
    error,
    name,
    message: readText(error, 'message').slice(0, LONGEST_MESSAGE),
    codes: codes.filter(Boolean),
    status: status >= 400 ? status : undefined,
  };
}

/** The `error` object of a JSON response, wherever the client keeps it, parsed or not. */
export function errorBodyOf(error: unknown): unknown {
  const response = read(error, 'response');
  const places = [
    read(error, 'error'), // OpenAI, Anthropic
    read(error, 'responseBody'), // Vercel's ai
    readOwn(response, 'data'), // axios, gaxios. node-fetch warns if its inherited `data` is read.
    readOwn(response, '_data'), // ofetch
    readOwn(response, 'body') ?? readOwn(response, '_body'), // got, superagent
    read(error, 'message'), // Google GenAI
  ];
  const body = places.map(parsed).find((place) => Object(place) === place);
  return read(body, 'error') ?? body;
}

function parsed(body: unknown): unknown {
  if (typeof body !== 'string') return body;
  const isJson = body.length <= LONGEST_BODY && body.trimStart().startsWith('{');
  return isJson ? quietly(() => JSON.parse(body) as unknown) : undefined;
}
