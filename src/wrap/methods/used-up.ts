import type { LiveAttempt } from '../../engine/attempt';
import { outcomeOf, type DeciderOutcome } from '../../engine/decisions';
import type { Plugin, PluginRun } from '../../engine/plugin';
import { reasonToStop } from '../../failures/permanent';
import { read, readText, withCauses } from '../../values/read';
import { afterMicrotasks } from '../stream/microtasks';

/**
 * Where a retry fails only because an earlier attempt used something up, such as a transport that starts once, this gives
 * the caller the error of that attempt. It is the one that the client alone would have given, and the one that an outer
 * retry can judge. Whether to retry is still up to the decider.
 */
export class UsedUp implements Plugin {
  /** The latest failure that was not of that kind. */
  #cause: { error: unknown } | undefined;
  /** The latest retry that ended before it could have waited for any I/O. */
  #endedAtOnce: number | undefined;

  /** For when a retry calls the method. */
  watch(attempt: LiveAttempt): void {
    let hasWaited = false;
    void afterMicrotasks(() => !!attempt.ended).then(() => (hasWaited = true));
    attempt.onEnd(() => hasWaited || (this.#endedAtOnce = attempt.number));
  }

  review({ last, attempt }: PluginRun, decision: DeciderOutcome): DeciderOutcome | undefined {
    const cause = this.#cause;
    if (
      !cause ||
      !('error' in last) ||
      !followsFrom(cause.error, last.error, attempt === this.#endedAtOnce)
    ) {
      this.#cause = 'error' in last ? { error: last.error } : undefined;
      return undefined;
    }
    const isPassedOn = !decision.retry && read(outcomeOf(decision, last), 'error') === last.error;
    return isPassedOn ? { retry: false, error: cause.error, reason: 'used-up' } : undefined;
  }
}

function followsFrom(earlier: unknown, error: unknown, isAtOnce: boolean): boolean {
  const says = (subject: unknown, words: RegExp): boolean =>
    withCauses(subject).some((link) => words.test(readText(link, 'message')));
  // PostgreSQL's answer to every statement after a failed one, in a transaction that the view could not see.
  if (says(error, /current transaction is aborted/)) return true;
  // Of two bare errors, the later is as likely to be the same trouble again.
  return (
    isAtOnce && isBare(error) && !reasonToStop(error) && (!isBare(earlier) || says(error, /\balready\b/i))
  );
}

/** Whether it is how a client objects to its own state. A service's answer has a class, a status or a code of its own. */
function isBare(error: unknown): boolean {
  const isPlainError = ['Error', 'TypeError'].includes(readText(error, 'constructor', 'name'));
  return isPlainError && !read(error, 'cause') && !Object.keys(error as object).length;
}
