export type { Attempt, AttemptEnd } from './engine/attempt';
export type { Clock } from './engine/clock';
export type {
  Decider,
  DeciderOutcome,
  ReturnDecision,
  StopDecision,
  TryAgainDecision,
} from './engine/decisions';
export { AbortError, TimeoutError } from './engine/errors';
export { historyOf } from './engine/registry';
export type { Plugin, PluginRun } from './engine/plugin';
export type {
  ExecutionRecord,
  FailedExecution,
  Outcome,
  SuccesfulExecution,
  SuccessfulExecution,
} from './engine/records';
export { resumeRun } from './engine/resume';
export type { Run } from './engine/run';

export { backoffDecider } from './policy/backoff-decider';
export type { BackoffOptions } from './policy/backoff-options';
export type { NthChanceOptions } from './policy/resolve';
export { permanent } from './failures/permanent';
export { retryAfter } from './failures/retry-after';
export type { RunOptions } from './policy/run-options';
export {
  decorrelated,
  exponential,
  fibonacci,
  fixed,
  immediate,
  linear,
  maxOf,
  randomBetween,
  sequence,
  sumOf,
  type Strategy,
} from './policy/strategies';
export { isTransient, transient } from './failures/transient';

export { NthChance, nthchance, nthchance as default, type NthChanceFunction } from './wrap/builder';
export { retry } from './wrap/retry';
export { retryable } from './wrap/decorator';
export { retryMethods } from './wrap/methods/view';
export { retryStream, type RetryingStream } from './wrap/stream/retry-stream';
export type { RetryingView } from './wrap/methods/view-types';

export { retryFetch, type FetchOptions } from './http/fetch/retry-fetch';
export type { FetchArgs } from './http/fetch/request';
export type { HttpOptions } from './http/options';
export { httpDecider } from './http/rules';

export { circuitBreaker, type BreakerOptions, type CircuitBreaker } from './plugins/breaker/breaker';
export { retryBudget, type BudgetOptions } from './plugins/budget';
export { bulkhead, type Bulkhead, type BulkheadOptions } from './plugins/bulkhead';
export type { CircuitState } from './plugins/breaker/circuit';
export { hedge, type HedgeOptions } from './plugins/hedge';
export { perKey, type PerKeyOptions } from './plugins/per-key/per-key';
export { throttle, type Throttle, type ThrottleOptions } from './plugins/throttle/throttle';
export { logging } from './observe/logging';
export { BulkheadFullError, CircuitOpenError, ThrottledError } from './plugins/refusals';

export { explain } from './observe/explain';
export { instantClock } from './testing/instant-clock';
export { preview } from './testing/preview';
export { summarize } from './observe/summarize';
export type { InspectOptions, Summary } from './observe/summary';
