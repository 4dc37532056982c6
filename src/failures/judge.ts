import { isSignal } from '../engine/abort';
import type { AttemptEnd } from '../engine/attempt';
import type { PluginRun } from '../engine/plugin';
import { contentOf, type Outcome } from '../engine/records';
import { read, readText } from '../values/read';
import { diagnose } from './diagnose';
import { isErrorResponse, statusOf } from './status';
import type { Ending } from './verdicts';

/** Where SDKs take a signal within an argument. */
const SIGNAL_PATHS = [[], ['signal'], ['abortSignal'], ['request', 'signal'], ['config', 'abortSignal']];

/**
 * How an outcome ended. This is the one judgement that the breaker, the throttle, hedging, logs and traces share.
 * @param args The attempt's arguments, which may hold a signal of the caller's.
 */
export function judge(outcome: Outcome, args: readonly unknown[] = []): Ending {
  if (!('error' in outcome)) {
    return isErrorResponse(outcome.returnedValue) ? diagnose(outcome.returnedValue)!.ending : 'ok';
  }
  const ending = diagnose(outcome.error)?.ending ?? 'failed';
  if ((ending !== 'failed' && ending !== 'cancelled') || (statusOf(outcome.error) ?? 0) >= 400) return ending;
  // SDKs report a timeout of the caller's as an abort, and fetch throws whatever reason the caller gave.
  const signal = [...args, read(outcome.error, 'config')]
    .flatMap((arg) => SIGNAL_PATHS.map((path) => read(arg, ...path)))
    .find((candidate) => read(candidate, 'aborted') === true && isSignal(candidate));
  return signal ? endingOfAbort((signal as AbortSignal).reason) : ending;
}

/** As `judge`, with what only the engine knows of an attempt. */
export function judgeAttempt({ outcome, started, abandoned }: AttemptEnd, run: PluginRun): Ending {
  if (!started) return 'never-started';
  return abandoned ? endingOfAbort(contentOf(outcome)) : judge(outcome, run.args);
}

/** A signal that timed out means that the service was too slow. Any other abort is the caller's choice. */
export function endingOfAbort(reason: unknown): 'failed' | 'cancelled' {
  const isTimeout = read(reason, 'name') === 'TimeoutError' && readText(reason, 'message') !== '';
  return isTimeout ? 'failed' : 'cancelled';
}

export function countsAgainstService(ending: Ending): boolean {
  return ending === 'failed' || ending === 'throttled';
}
