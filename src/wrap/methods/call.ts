import type { LiveAttempt } from '../../engine/attempt';
import type { RunPlan } from '../stream/holdable-run';

/** One call of a method through a view. */
export interface MethodCall extends RunPlan {
  readonly args: unknown[];
  readonly idleTimeout: number | undefined;
  /** Calls the real method. */
  readonly invoke: (args: unknown[], attempt?: LiveAttempt) => unknown;
  /** For just before its work goes out round the plugins: sends the held calls that it must not overtake. */
  readonly makeWay: () => void;
  /** Gives the view of an object that has one, such as the client itself, and anything else as it is. */
  readonly viewFor: (value: unknown) => unknown;
}
