import type { Task } from '../../engine/attempt';
import { Execution } from '../../engine/execution';
import type { Policy } from '../../engine/policy';
import { withBegunAttempt } from '../begun-attempt';

/** How a run starts. */
export interface RunPlan {
  readonly policy: Policy;
  /** Whether the first attempt is past holding or refusing, as its work is under way or must not wait. */
  readonly hasBegun?: boolean | undefined;
  /** Told that plugins are keeping the work back, with the way to send it. Gives what to call once they no longer are. */
  readonly onHold?: ((sendNow: () => void) => () => void) | undefined;
}

/**
 * A run whose work can be sent at once while a plugin still holds it. A plugin lets go only of a run that ends, so
 * that one is aborted, and another takes its place whose first attempt cannot be held.
 */
export class HoldableRun {
  readonly result: Promise<unknown>;
  /** The execution that will give the result. */
  execution!: Execution;
  #settle!: (result: Promise<unknown>) => void;
  #endHold: (() => void) | undefined;

  constructor() {
    this.result = new Promise((resolve) => (this.#settle = resolve));
  }

  /** @param onRun Told of each execution before it starts. */
  start(plan: RunPlan, args: unknown[], task: Task, onRun?: (run: Execution) => void): this {
    let isSent = false;
    const send: Task = (...attempt) => {
      isSent = true;
      this.#endHold?.();
      return task(...attempt);
    };
    const [policy, firstTask] = plan.hasBegun ? withBegunAttempt(plan.policy, send) : [plan.policy, send];
    const run = (this.execution = new Execution(policy, args));
    const finish = (): void => {
      if (run !== this.execution) return;
      this.#endHold?.();
      this.#settle(run.result);
    };
    run.result.then(finish, finish);
    onRun?.(run);
    run.start(firstTask);
    if (isSent || run.endedBy) return this;

    this.#endHold = plan.onHold?.(() => {
      this.#endHold?.();
      if (run.endedBy) return;
      run.abort();
      this.start({ policy: plan.policy, hasBegun: true }, args, task, onRun);
    });
    return this;
  }
}
