export type { Attempt } from './engine/attempt';
export type { Clock } from './engine/clock';
export type {
  Decider,
  DeciderOutcome,
  ReturnDecision,
  StopDecision,
  TryAgainDecision,
} from './engine/decisions';
export { AbortError, TimeoutError } from './engine/errors';
export { historyOf } from './engine/history';
export type { Plugin, PluginRun } from './engine/plugin';
export type {
  ExecutionRecord,
  FailedExecution,
  Outcome,
  SuccesfulExecution,
  SuccessfulExecution,
} from './engine/records';
export type { Run } from './engine/run';

export { backoffDecider } from './policy/backoff-decider';
export type { BackoffOptions } from './policy/backoff-options';
export type { NthChanceOptions } from './policy/resolve';
export { retryAfter } from './policy/retry-after';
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
export { isTransient, transient } from './policy/transient';

export { NthChance, nthchance, nthchance as default, type NthChanceFunction } from './wrap/builder';
export { retry } from './wrap/retry';
export { retryable } from './wrap/decorator';
export { retryMethods } from './wrap/methods';
export { retryStream, type RetryingStream } from './wrap/stream';
export type { RetryingView } from './wrap/view-types';

export { retryFetch } from './adapters/fetch';
export type { FetchArgs } from './adapters/fetch-request';
export type { HttpOptions } from './adapters/http/options';
export { httpDecider } from './adapters/http/rules';

export { circuitBreaker, type BreakerOptions, type CircuitBreaker } from './plugins/breaker';
export { retryBudget, type BudgetOptions } from './plugins/budget';
export { bulkhead, type Bulkhead, type BulkheadOptions } from './plugins/bulkhead';
export type { CircuitState } from './plugins/circuit';
export { hedge, type HedgeOptions } from './plugins/hedge';
export { logging } from './plugins/logging';
export { BulkheadFullError, CircuitOpenError } from './plugins/refusals';

export { explain } from './inspect/explain';
export { instantClock } from './inspect/instant-clock';
export { preview } from './inspect/preview';
export { summarize } from './inspect/summarize';
export type { InspectOptions, Summary } from './inspect/summary';
