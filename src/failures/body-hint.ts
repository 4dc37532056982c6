import { quietly } from '../values/quietly';
import { read, readText } from '../values/read';
import { parseDuration } from './quota-reset';

/** The `retryDelay` of Google's `RetryInfo`, which is one of an error's details. */
export function retryDelayIn(details: unknown): unknown {
  return quietly(() =>
    (details as unknown[] | undefined)?.map((detail) => read(detail, 'retryDelay')).find(Boolean),
  );
}

/** The milliseconds that an error's JSON asks for. Google writes "34s", and Telegram a number of seconds. */
export function hintIn(body: unknown): number | undefined {
  const delay = retryDelayIn(read(body, 'details')) ?? read(body, 'parameters', 'retry_after');
  return typeof delay === 'number' && delay >= 0 ? delay * 1000 : parseDuration(readText(delay));
}
