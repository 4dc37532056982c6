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
export type { RunOptions } from './policy/run-options';

export { NthChance, nthchance, nthchance as default, type NthChanceFunction } from './wrap/builder';
export { retry } from './wrap/retry';
