import { isThenable, type Awaitable } from '../values/thenable';
import { follow, pickSignals, unfollow, type Abortable } from './abort';
import { LiveAttempt, type Attempt, type AttemptEnd, type Task } from './attempt';
import { toMilliseconds, type Clock } from './clock';
import { checkDecision, forRecord, outcomeOf, type DeciderOutcome, type TryAgainDecision } from './decisions';
import { AbortError } from './errors';
import { addRecord, createHistory, endHold, noteAttempt, type History } from './history';
import type { Plugin, PluginRun } from './plugin';
import type { Policy } from './policy';
import { type ExecutionRecord, type Outcome } from './records';
import { remember } from './registry';
import { join, leave, type Link } from './ring';
import { snapshotOf } from './run';
import { deadlineError, limitAttempt, limitRun, type TimeLimits } from './time-limits';
import { attemptThrough, findRefusal, startThrough, type Refusal, type WalkedRun } from './walk';

/** One call, and the one retry loop. Deciders see it as a `Run`, and plugins as a `PluginRun`. */
export class Execution implements WalkedRun {
  declare readonly clock: Clock;
  declare readonly result: Promise<unknown>;
  declare args: unknown[];
  last!: ExecutionRecord;
  attempt = 0;
  lastDelay = 0;
  endedBy: PluginRun['endedBy'];
  usedFallback = false;
  outcome: Outcome | undefined;
  heldBy: Plugin | undefined;

  #policy: Policy;
  readonly #history: History;
  readonly #link: Link<Abortable> | undefined;
  #limits: TimeLimits | undefined;
  /** Of the attempt's timeout, or of the wait after it. */
  #cancelTimer: (() => void) | undefined;
  #signals: readonly AbortSignal[] | undefined;
  #inFlight: LiveAttempt | undefined;
  #resolve!: (value: unknown) => void;
  #reject!: (error: unknown) => void;

  /** @param inFlight The calls that the wrapped function's `abort()` reaches. */
  constructor(policy: Policy, args: unknown[], inFlight?: Link<Abortable>) {
    this.#policy = policy;
    this.clock = policy.clock.forRun?.() ?? policy.clock;
    this.args = args;
    this.#history = createHistory(this.clock.now());
    this.result = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
    this.#link = inFlight && join(inFlight, this);
  }

  /** Only thenables are awaited, so sync work with a sync decider has its outcome inside the call. */
  async #loop(task: Task, thisArg: unknown): Promise<unknown> {
    let outcome: Outcome;
    try {
      this.#watchLimits();
      for (;;) {
        // A resumed run may begin with an attempt that has ended but has no decision yet.
        if (!this.last || this.last.decision) {
          this.#begin();
          try {
            let refusal = this.#admit(0);
            if (isThenable(refusal)) refusal = await this.#limited(refusal);
            let work = this.#live().#invoke(task, thisArg, refusal);
            if (isThenable(work)) work = await this.#limited(work);
            this.#record({ returnedValue: work });
          } catch (error) {
            this.#record({ error });
          }
        }

        let answer = this.#live().#policy.decider(this);
        if (isThenable(answer)) {
          answer = await this.#limited(answer);
          this.#live().#history.time = this.clock.now();
        }
        if (!this.#live().#decide(answer).retry) break;

        const announcement = this.#announceRetry();
        if (isThenable(announcement)) await this.#limited(announcement);
        await this.#limited(this.#live().#wait());
      }
      outcome = outcomeOf(this.last.decision!, this.last);
      // A decider's own value may be a promise, which the deadline and an abort must still cut short.
      if (outcome !== this.last && 'returnedValue' in outcome && isThenable(outcome.returnedValue)) {
        outcome = { returnedValue: await this.#limited(outcome.returnedValue) };
      }
      this.endedBy ??= 'decision';
    } catch (error) {
      outcome = { error };
      this.endedBy ??= 'exception';
    }

    if (this.#policy.fallback && 'error' in outcome && !this.outcome) {
      outcome = await this.#fallBack(outcome.error);
    }
    this.#settle(outcome);
    // If the call has failed, it is rejected already, and what this returns is ignored.
    return (this.outcome as { returnedValue?: unknown }).returnedValue;
  }

  /** Lets a time limit wake whoever awaits `pending`. An abort need not, so a run with no limits saves a promise. */
  #limited<Value>(pending: PromiseLike<Value>): PromiseLike<Value> {
    const limits = this.#limits;
    if (!limits) return pending;
    return new Promise((resolve, reject) => {
      limits.interrupt = reject;
      Promise.resolve(pending).then(resolve, reject);
    });
  }

  /**
   * This run, for the loop's next step. Throws if it has been cut short: an abort or the deadline may come during
   * any `await`, and an abort also from within any code of the user's.
   */
  #live(): this {
    if (this.endedBy) throw this.last?.abortReason;
    return this;
  }

  /** Starts the run inside each plugin's `wrapRun`. */
  start(task: Task, thisArg?: unknown): this {
    try {
      if (this.#policy.use.some((plugin) => !!plugin.wrapRun)) {
        startThrough(this, this.#startLoop.bind(this, task, thisArg));
      } else this.#startLoop(task, thisArg);
    } catch (error) {
      this.#stop('exception', error);
    }
    return this;
  }

  #startLoop(task: Task, thisArg: unknown): void {
    // V8 follows this link to name the awaiting caller in an error's stack.
    this.#loop(task, thisArg).then(this.#resolve, this.#reject);
  }

  get executions(): ExecutionRecord[] {
    return (this.#history.records ??= []);
  }

  get policy(): Policy {
    return this.#policy;
  }

  set policy(policy: Policy) {
    this.#policy = policy;
  }

  get history(): History {
    return this.#history;
  }

  /** The signals that abort this run. */
  get signals(): readonly AbortSignal[] {
    return this.#signals ?? [];
  }

  get name(): string {
    return this.#policy.name;
  }

  get idempotent(): boolean {
    return this.#policy.idempotent;
  }

  get omitted(): number {
    return this.attempt - this.executions.length - (this.#inFlight ? 1 : 0);
  }

  get elapsed(): number {
    return toMilliseconds((this.outcome ? this.#history.time : this.clock.now()) - this.#history.origin);
  }

  get remaining(): number {
    const { deadline, deadlineStart = 0 } = this.#policy;
    return Math.max(0, deadline + deadlineStart - this.elapsed);
  }

  abort(reason: unknown = new AbortError()): void {
    this.#stop('abort', reason);
  }

  onAttemptEnd(attempt: Attempt, listener: (end: AttemptEnd) => void): void {
    // A plugin that calls another's hook may pass an attempt object of its own making.
    ('onEnd' in attempt ? (attempt as LiveAttempt) : this.#inFlight)?.onEnd((end) => {
      try {
        listener(end);
      } catch (error) {
        this.#stop('exception', error);
      }
    });
  }

  /** What `console.log` shows. */
  [Symbol.for('nodejs.util.inspect.custom')](): object {
    return snapshotOf(this);
  }

  #watchLimits(): void {
    const { signals, deadline, attemptTimeout } = this.#live().#policy;
    if (signals.length) this.#signals = pickSignals(signals, this.args);
    if (this.endedBy) return;
    if (Math.min(deadline, attemptTimeout) < Infinity) this.#limits = limitRun(this, this.#expire.bind(this));
    if (this.#signals) follow(this.#signals, this);
  }

  #begin(): void {
    if (this.last) {
      this.#checkDeadline();
      noteAttempt(this.#live().#history, this.clock.now());
    }
    this.#inFlight = new LiveAttempt(++this.#live().attempt);
  }

  /** Unless some plugin would refuse the attempt, lets each from `index` on hold it, one after the other. */
  #admit(index: number): Awaitable<Refusal | undefined> {
    const attempt = this.#live().#inFlight!;
    const refusal = findRefusal(this, attempt, index, 0);
    const { use } = this.#policy;
    // Work that began before its run did is past holding.
    while (!refusal && index < use.length && !attempt.started) {
      const hold = (this.#live().heldBy = use[index++]!).beforeAttempt?.(this, attempt);
      if (isThenable(hold)) {
        this.#history.hold = true;
        return Promise.resolve(hold).then(() => (this.#checkDeadline(), this.#admit(index)));
      }
    }
    return refusal;
  }

  #invoke(task: Task, thisArg: unknown, refusal: Refusal | undefined): unknown {
    endHold(this.#history, this.clock);
    this.#cancelTimer = this.#limits && limitAttempt(this, this.#abandon.bind(this));
    return attemptThrough(this, this.#inFlight!, task, thisArg, refusal);
  }

  /** Records the attempt in flight, unless it was abandoned and so has its record already. */
  #record(outcome: Outcome, abandoned?: boolean): void {
    const attempt = this.#inFlight;
    if (!attempt) return;
    this.#inFlight = this.heldBy = undefined;
    this.#cancelTimer?.();
    addRecord(this, outcome);
    attempt.end(outcome, abandoned);
  }

  /** Checks the decider's answer, lets each plugin overrule it, innermost first, and records the result. */
  #decide(answer: unknown): DeciderOutcome {
    const { use } = this.#policy;
    let decision = checkDecision(answer);
    for (let index = use.length; index--;) {
      decision = checkDecision(use[index]!.review?.(this, decision) ?? decision);
    }
    return (this.#live().last.decision = forRecord(decision, this.last));
  }

  #announceRetry(): unknown {
    const decision = this.last.decision as TryAgainDecision;
    this.args = decision.args?.slice() ?? this.executions[0]!.args;
    for (const plugin of this.#policy.use) plugin.onRetry?.(this, decision);
    return this.#live().#policy.onRetry?.(this, decision);
  }

  /** Waits, unless a plugin takes the wait over. That ends the run, with no fallback. */
  #wait(): Promise<void> {
    this.lastDelay = (this.last.decision as TryAgainDecision).delay ?? 0;
    for (const plugin of this.#policy.use) {
      const outcome = plugin.takeWait?.(this, this.lastDelay);
      if (outcome) {
        this.endedBy ??= 'decision';
        this.#settle(outcome);
      }
      this.#live();
    }
    return new Promise((resolve) => {
      this.#cancelTimer = this.clock.setTimer(resolve, this.lastDelay, true, this.#policy.unref);
    });
  }

  async #fallBack(error: unknown): Promise<Outcome> {
    const { fallback } = this.#policy;
    this.#limits?.cancelDeadline?.();
    this.usedFallback = true;
    try {
      return { returnedValue: await fallback!(error, this) };
    } catch (error) {
      return { error };
    }
  }

  /** Stops waiting for whatever the loop is at. An attempt in flight fails with `error`. */
  #abandon(error: unknown): void {
    this.#cancelTimer?.();
    this.#limits?.interrupt?.(error);
    this.#record({ error }, true);
  }

  #cutShort(endedBy: PluginRun['endedBy'], error: unknown): void {
    this.endedBy = endedBy;
    this.#limits?.cancelDeadline?.();
    this.#abandon(error);
    if (this.last) Object.assign(this.last, { aborted: true, abortReason: error });
  }

  /** The deadline's timer may be late, as after an attempt that blocked the event loop. */
  #checkDeadline(): void {
    if (!this.endedBy && !this.remaining) this.#expire();
  }

  #expire(): void {
    this.#cutShort('deadline', deadlineError(this));
  }

  /** Ends the run from outside the loop, with no fallback. */
  #stop(endedBy: 'abort' | 'exception', error: unknown): void {
    // The listeners that hear of an abort may abort again.
    if (this.outcome || this.endedBy === 'abort') return;
    this.#cutShort(endedBy, error);
    this.#settle({ error });
  }

  /**
   * Gives the call its outcome, once, whatever ended it. A plugin's `onEnd` that throws changes that outcome. A
   * rejection goes out from here, so that an abort need not wait for the loop.
   */
  #settle(outcome: Outcome): void {
    if (this.outcome) return;
    this.outcome = outcome;
    // A call that ends as its last attempt did has just read the clock, and another reading is a tenth of its cost.
    if (outcome !== this.last) this.#history.time = this.clock.now();
    this.#limits?.cancelDeadline?.();
    if (this.#link) leave(this.#link);
    if (this.#signals) unfollow(this.#signals, this);
    // A result from the first attempt is not registered: its history says little, and every quick call would pay.
    // This comes before `onEnd`, in which an HTTP client ties the run to its response for good.
    if ((this.attempt > 1 || this.usedFallback) && !('error' in outcome)) {
      remember(outcome.returnedValue, this, true);
    }
    const { use } = this.#policy;
    for (let index = use.length; index--;) {
      try {
        use[index]!.onEnd?.(this, outcome);
      } catch (error) {
        this.outcome = outcome = { error };
      }
    }
    if ('error' in outcome) {
      remember(outcome.error, this);
      this.#reject(outcome.error);
    }
  }
}
