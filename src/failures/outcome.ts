import { isSignal } from '../engine/abort';
import type { AttemptEnd } from '../engine/attempt';
import type { PluginRun } from '../engine/plugin';
import { contentOf, type Outcome } from '../engine/records';
import { read, readText } from '../values/read';
import { diagnose } from './diagnose';
import { isErrorResponse } from './status';
import { VERDICTS, type Diagnosis } from './verdicts';

/** Where SDKs take a signal within an argument. */
const SIGNAL_PATHS = [[], ['signal'], ['abortSignal'], ['request', 'signal'], ['config', 'abortSignal']];

const OK: Diagnosis = { ending: 'ok', transient: false, undone: false };

/**
 * What an outcome means. An error that no family knows has failed, and is not transient.
 * @param args The attempt's arguments, which may hold a signal of the caller's. If an SDK's signal is not among them,
 * a timeout that the SDK reports as an abort counts as cancelled.
 */
export function diagnoseOutcome(outcome: Outcome, args: readonly unknown[] = []): Diagnosis {
  if (!('error' in outcome)) {
    return isErrorResponse(outcome.returnedValue) ? (diagnose(outcome.returnedValue) ?? OK) : OK;
  }
  const diagnosis: Diagnosis = diagnose(outcome.error) ?? VERDICTS.lasting;
  if (diagnosis.status || (diagnosis.ending !== 'failed' && diagnosis.ending !== 'cancelled')) {
    return diagnosis;
  }
  // SDKs report a timeout of the caller's as an abort, and fetch throws whatever reason the caller gave.
  const signal = [...args, read(outcome.error, 'config')]
    .flatMap((arg) => SIGNAL_PATHS.map((path) => read(arg, ...path)))
    .find((candidate) => read(candidate, 'aborted') === true && isSignal(candidate));
  return signal ? diagnoseAbort((signal as AbortSignal).reason) : diagnosis;
}

/** As `diagnoseOutcome`, with what only the engine knows of an attempt. */
export function diagnoseAttempt({ outcome, started, abandoned }: AttemptEnd, run: PluginRun): Diagnosis {
  if (!started) return VERDICTS.refused;
  return abandoned ? diagnoseAbort(contentOf(outcome)) : diagnoseOutcome(outcome, run.args);
}

/** A signal that timed out means that the service was too slow. Any other abort is the caller's choice. */
export function diagnoseAbort(reason: unknown): typeof VERDICTS.passing | typeof VERDICTS.cancelled {
  const isTimeout = read(reason, 'name') === 'TimeoutError' && readText(reason, 'message') !== '';
  return isTimeout ? VERDICTS.passing : VERDICTS.cancelled;
}
