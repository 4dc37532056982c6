import type { Clock } from '../../engine/clock';
import { isFetchResponse } from '../../failures/status';
import { read } from '../../values/read';
import { IdleTimer } from '../../wrap/idle-timer';
import type { Reader, Step } from './body-reader';

const MOST_CHARACTERS = 16_000;

/** A small body comes with its headers, or a round trip later. */
const LONGEST_LOOK = 500;

/** Whether the body may change what the status means: a 403 may be a rate limit, and a 429 an empty account. */
export function isWorthALook(response: Response): boolean {
  return (
    isFetchResponse(response) &&
    [403, 429].includes(response.status) &&
    /json/i.test(response.headers.get('content-type') ?? '') &&
    // A web stream, which no mock has handed out before
    read(response.body, 'locked') === false
  );
}

/**
 * The body's JSON, or `undefined` if it is long, slow, cut or no JSON. It does not read a `clone()`: once that has been
 * cancelled, an abort is an unhandled rejection in Node 20 and 22, and workerd takes a cut for the body's end.
 * @param reads Gets each read that was made, for the caller's own reading to begin with.
 * @param timeLeft How long the attempt may still take. The look must not turn a response into a timeout.
 */
export function lookInto(
  reader: Reader,
  reads: Promise<Step>[],
  timeLeft: number,
  clock: Clock,
): Promise<unknown> {
  const timer = new IdleTimer(Math.min(LONGEST_LOOK, timeLeft / 2), clock);
  // Whoever reads the body meets the same trouble. A look that is late goes on, and its reads stay in order.
  return timer.limit(readJson(reader, reads), ignore).catch(ignore);
}

const ignore = (): void => {};

async function readJson(reader: Reader, reads: Promise<Step>[]): Promise<unknown> {
  for (let text = ''; text.length < MOST_CHARACTERS;) {
    const pending = reader.read();
    reads.push(pending);
    const step = await pending;
    if (step.done) return JSON.parse(text);
    text += new TextDecoder().decode(step.value);
  }
  return undefined;
}
