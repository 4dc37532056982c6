import { isThenable } from '../values/thenable';
import { follow, pickSignals, unfollow } from './abort';
import { LazyAttempt, type Attempt } from './attempt';
import { toMilliseconds, type Clock } from './clock';
import { checkDecision, outcomeOf, type TryAgainDecision } from './decisions';
import { AbortError, TimeoutError } from './errors';
import { registry, remember, type OrderedRun } from './history';
import { attemptThrough, type PluginRun } from './plugin';
import type { Policy } from './policy';
import { contentOf, type ExecutionRecord, type Outcome } from './records';
import { leave, type Link } from './ring';

/** Makes one attempt at the user's work. */
export type Task = (thisArg: unknown, args: unknown[], attempt: Attempt) => unknown;

const NO_SIGNALS: readonly AbortSignal[] = [];

/** What a turn gives if it does not settle the call: a thenable that never does either. */
const UNFINISHED: unknown = { then(): void {} };

/** An empty array whose first `push` does not reserve 17 places: most runs have one record. */
function roomForOne(): ExecutionRecord[] {
  const records: unknown[] = [UNFINISHED];
  records.pop();
  return records as ExecutionRecord[];
}

/** The one retry loop, and the state of one call in it. Users see it as a `Run`. */
export class Execution implements OrderedRun, Link {
  declare readonly policy: Policy;
  declare readonly clock: Clock;
  declare readonly result: Promise<unknown>;
  declare args: unknown[];
  readonly executions = roomForOne();
  last!: ExecutionRecord;
  attempt = 0;
  lastDelay = 0;
  signals = NO_SIGNALS;
  endedBy: PluginRun['endedBy'];
  usedFallback = false;
  outcome: Outcome | undefined;
  /** 0 until the loop has started. */
  firstTick = 0;
  lastTick = 0;
  older: Link = this;
  newer: Link = this;

  #resolve!: (value: unknown) => void;
  #reject!: (error: unknown) => void;
  #inFlight: LazyAttempt | undefined;
  /** The latest reading of the clock. */
  #time: bigint;
  /** Cancels the attempt's timeout or the wait: a run never has both. */
  #cancelTimer: (() => void) | undefined;
  #cancelDeadline: (() => void) | undefined;
  /** Ends what the loop is awaiting. */
  #wake: (() => void) | undefined;

  constructor(policy: Policy, args: unknown[]) {
    this.policy = policy;
    this.clock = policy.clock.forRun?.() ?? policy.clock;
    this.args = args;
    this.#time = this.clock.now();
    this.result = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
  }

  get name(): string {
    return this.policy.name;
  }

  get idempotent(): boolean {
    return this.policy.idempotent;
  }

  get elapsed(): number {
    const start = this.executions[0]?.startTime ?? this.#time;
    return toMilliseconds((this.outcome ? this.#time : this.clock.now()) - start);
  }

  get omitted(): number {
    return this.attempt - this.executions.length - (this.#inFlight ? 1 : 0);
  }

  get remaining(): number {
    return Math.max(0, this.policy.deadline - this.elapsed);
  }

  abort(reason: unknown = new AbortError()): void {
    this.#end('abort', reason);
  }

  start(task: Task, thisArg: unknown): this {
    try {
      this.#startThrough(0, task, thisArg);
      if (!this.firstTick) throw new TypeError('nthchance: wrapRun must call next() at once');
    } catch (error) {
      this.#end('exception', error);
    }
    return this;
  }

  /** Starts the loop inside the `wrapRun` of each plugin from `index` on. */
  #startThrough(index: number, task: Task, thisArg: unknown): void {
    const { use } = this.policy;
    for (; index < use.length; index++) {
      const plugin = use[index]!;
      if (plugin.wrapRun) {
        return plugin.wrapRun(this, this.#startThrough.bind(this, index + 1, task, thisArg));
      }
    }
    if (this.firstTick) return;
    this.firstTick = ++registry.ticks;
    this.#startTurn(task, thisArg);
  }

  #startTurn(task: Task, thisArg: unknown): void {
    // V8 follows exactly this link when it builds an async stack, so errors name the awaiting caller.
    this.#turn(task, thisArg).then(this.#resolve, this.#reject);
  }

  /**
   * One turn of the loop: an attempt, a decision, and then the end or a wait for the next turn. The wait is
   * not awaited in here, as the suspended function would be a quarter of a waiting call's memory.
   */
  async #turn(task: Task, thisArg: unknown): Promise<unknown> {
    let outcome: Outcome | undefined;
    try {
      if (this.attempt) this.#endWait();
      else this.#watchLimits();

      this.#beginAttempt();
      try {
        const value = this.#invoke(task, thisArg);
        this.#record(false, isThenable(value) ? await this.#interruptible(value) : value);
      } catch (error) {
        this.#record(true, error);
      }
      this.#throwIfCutShort();

      let answer: unknown = this.policy.decider(this);
      if (isThenable(answer)) {
        answer = await this.#interruptible(answer);
        this.#readClock();
      }
      outcome = this.#decide(answer);

      if (!outcome) {
        const hook = this.#announceRetry();
        if (isThenable(hook)) await this.#interruptible(hook);
        this.#waitForTurn(task, thisArg);
        return UNFINISHED;
      }
    } catch (error) {
      outcome = { error };
      this.endedBy ??= 'exception';
    }

    this.#cancelDeadline?.();
    if (this.policy.fallback && 'error' in outcome && !this.outcome) {
      outcome = await this.#fallBack(outcome.error);
    }
    // An abort has rejected the call without waiting for the loop.
    if (this.outcome) return UNFINISHED;
    outcome = this.#settle(outcome);
    if ('error' in outcome) throw outcome.error;
    return outcome.returnedValue;
  }

  #watchLimits(): void {
    const { signals, deadline } = this.policy;
    if (signals.length) this.signals = pickSignals(signals, this.args);
    this.#throwIfCutShort();
    if (deadline < Infinity) this.#cancelDeadline = this.clock.setTimer(() => this.#expire(), deadline);
    follow(this.signals, this);
  }

  #beginAttempt(): void {
    this.#throwIfCutShort();
    const { attemptTimeout } = this.policy;
    this.#inFlight = new LazyAttempt(++this.attempt);
    this.lastTick = registry.ticks;
    if (attemptTimeout < Infinity) {
      this.#cancelTimer = this.clock.setTimer(
        () => this.#abandon(new TimeoutError('attemptTimeout', attemptTimeout)),
        attemptTimeout,
      );
    }
  }

  #invoke(task: Task, thisArg: unknown): unknown {
    return this.policy.use.length
      ? this.#invokeThroughPlugins(task, thisArg)
      : task(thisArg, this.args, this.#inFlight!);
  }

  #invokeThroughPlugins(task: Task, thisArg: unknown): unknown {
    const attempt = this.#inFlight!;
    return attemptThrough(this, attempt, (copy) => {
      // A plugin that held the attempt back must not start work that nobody waits for.
      if (this.#inFlight !== attempt) throw new AbortError();
      return task(thisArg, this.args, copy);
    });
  }

  /** Records the attempt in flight. One that was abandoned has its record already. */
  #record(failed: boolean, value: unknown): void {
    if (!this.#inFlight) return;
    this.#inFlight = undefined;
    this.#cancelTimer?.();
    const args = this.args;
    const startTime = this.#time;
    const finishTime = (this.#time = this.clock.now());
    this.last = failed
      ? { args, startTime, finishTime, error: value }
      : { args, startTime, finishTime, returnedValue: value };
    if (this.executions.push(this.last) > this.policy.historyLimit) {
      this.executions.splice(1, 1);
      // Only the run can say which attempts the remaining records are.
      remember(this.executions, this);
    }
  }

  /** Lets the plugins review the decider's answer, and records the result. Gives the outcome, if it is final. */
  #decide(answer: unknown): Outcome | undefined {
    this.#throwIfCutShort();
    const { use } = this.policy;
    let decision = checkDecision(answer);
    for (let index = use.length; index--;) {
      decision = checkDecision(use[index]!.review?.(this, decision) ?? decision);
    }
    this.#throwIfCutShort();
    this.last.decision = decision;
    if (decision.retry) return undefined;
    this.endedBy = 'decision';
    return outcomeOf(decision, this.last);
  }

  #announceRetry(): unknown {
    const { use, onRetry } = this.policy;
    const decision = this.last.decision as TryAgainDecision;
    this.args = decision.args?.slice() ?? this.executions[0]!.args;
    for (const plugin of use) plugin.onRetry?.(this, decision);
    this.#throwIfCutShort();
    return onRetry?.(this, decision);
  }

  #waitForTurn(task: Task, thisArg: unknown): void {
    this.#throwIfCutShort();
    this.lastDelay = (this.last.decision as TryAgainDecision).delay ?? 0;
    // Through a promise, which carries the caller's async context whatever the clock does.
    void new Promise<void>((resolve) => (this.#wake = resolve)).then(() => this.#startTurn(task, thisArg));
    this.#cancelTimer = this.clock.setTimer(this.#wake!, this.lastDelay, true);
  }

  #endWait(): void {
    this.#readClock();
    // The deadline's timer may be late, as after an attempt that blocked the event loop.
    if (!this.remaining) this.#expire();
  }

  async #fallBack(error: unknown): Promise<Outcome> {
    const { fallback } = this.policy;
    this.usedFallback = true;
    try {
      return { returnedValue: await fallback!(error, this) };
    } catch (thrown) {
      return { error: thrown };
    }
  }

  #readClock(): void {
    this.#throwIfCutShort();
    this.#time = this.clock.now();
  }

  /** Lets a time limit wake the loop. An abort need not, so a run without limits saves the extra promise. */
  #interruptible<Value>(pending: PromiseLike<Value>): PromiseLike<Value> {
    if (this.policy.attemptTimeout === Infinity && this.policy.deadline === Infinity) return pending;
    return new Promise((resolve, reject) => {
      this.#wake = resolve as () => void;
      Promise.resolve(pending).then(resolve, reject);
    });
  }

  /** Follows each await and each call of users' code, as an abort or the deadline may have come meanwhile. */
  #throwIfCutShort(): void {
    if (this.endedBy) throw this.last?.abortReason;
  }

  /** Stops waiting for whatever the loop is at. An attempt in flight fails with `error`. */
  #abandon(error: unknown, endsRun?: boolean): void {
    const attempt = this.#inFlight;
    this.#cancelTimer?.();
    this.#record(true, error);
    if (endsRun && this.last) Object.assign(this.last, { aborted: true, abortReason: error });
    this.#wake?.();
    // Last, as it runs the user's listeners.
    attempt?.abandon(error);
  }

  #expire(): void {
    const cause = this.last && 'error' in this.last ? { cause: this.last.error } : undefined;
    this.endedBy = 'deadline';
    this.#abandon(new TimeoutError('deadline', this.policy.deadline, cause), true);
  }

  /** Rejects the call from outside the loop, with no fallback. */
  #end(endedBy: 'abort' | 'exception', error: unknown): void {
    if (this.outcome) return;
    this.outcome = { error };
    this.endedBy = endedBy;
    this.#cancelDeadline?.();
    this.#abandon(error, true);
    this.#reject(contentOf(this.#settle(this.outcome)));
  }

  /** Lets go of everything, and tells the plugins. One that throws changes the outcome. */
  #settle(outcome: Outcome): Outcome {
    this.outcome = outcome;
    if (outcome !== this.last) this.#time = this.clock.now();
    leave(this);
    unfollow(this.signals, this);
    const { use } = this.policy;
    for (let index = use.length; index--;) {
      try {
        use[index]!.onEnd?.(this, outcome);
      } catch (error) {
        this.outcome = outcome = { error };
      }
    }
    if ('error' in outcome) remember(outcome.error, this);
    // Not a first-try result: there is little to tell, and every quick call would pay for the entry.
    else if (this.attempt > 1 || this.usedFallback) remember(outcome.returnedValue, this, true);
    return outcome;
  }
}
