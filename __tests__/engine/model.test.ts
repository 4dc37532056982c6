import { getEventListeners } from 'node:events';
import fc from 'fast-check';
import nthchance from 'nthchance';
import { advance, useFakeTimers } from '../support/time';

useFakeTimers();

const time = fc.integer({ min: 0, max: 12 });
const pace = fc.oneof(fc.constant('sync'), time, fc.constant('hang'));
const step = fc.record({
  hold: fc.oneof({ weight: 2, arbitrary: fc.constant('sync') }, { weight: 1, arbitrary: pace }),
  work: pace,
  fails: fc.boolean(),
  thought: fc.oneof({ weight: 3, arbitrary: fc.constant('sync') }, { weight: 1, arbitrary: pace }),
  decision: fc.constantFrom('retry', 'retry', 'retry', 'rewrite', 'settle', 'return', 'stop', 'throw'),
  delay: time,
});
const scenario = fc.record({
  calls: fc.array(
    fc.record({
      startAt: time,
      steps: fc.array(step, { minLength: 1, maxLength: 4 }),
      abortAt: fc.option(fc.nat(50), { freq: 2 }),
    }),
    { minLength: 1, maxLength: 5 },
  ),
  attemptTimeout: fc.option(fc.integer({ min: 1, max: 10 }), { nil: undefined, freq: 2 }),
  deadline: fc.option(fc.integer({ min: 1, max: 50 }), { nil: undefined, freq: 2 }),
  abortAllAt: fc.option(fc.nat(60), { freq: 2 }),
  signalAt: fc.constantFrom(5, 20, 40, 300, 300, 300),
  fallback: fc.boolean(),
});

test('whatever the interleaving, each call settles once, keeps its own history and leaves nothing', async () => {
  const endings = new Set();
  let cutHolds = 0;
  await fc.assert(
    fc.asyncProperty(
      scenario,
      async ({ calls, attemptTimeout, deadline, abortAllAt, signalAt, fallback }) => {
        const ended = [];
        const controller = new AbortController();
        const state = calls.map(() => ({
          ends: 0,
          started: 0,
          late: 0,
          succeeded: [],
          told: [],
          called: new Set(),
        }));
        // The test's own timers are counted, so that any other timer is the engine's.
        let ownTimers = 0;
        const later = (ms, act) => (ownTimers++, setTimeout(() => (ownTimers--, act()), ms));
        const paced = (how, act) =>
          how === 'sync' ? act() : new Promise((resolve) => how === 'hang' || later(how, resolve)).then(act);

        const wrapped = nthchance
          .abortable(({ number, signal }, id) => {
            state[id].called.add(number);
            state[id].late += state[id].ends;
            const { work, fails } = calls[id].steps[number - 1];
            return paced(work, () => {
              if (fails) throw `error ${id}.${number}`;
              if (!signal.aborted) state[id].succeeded.push(signal);
              return `value ${id}.${number}`;
            });
          })
          .with(
            (run) => {
              const [id] = run.last.args;
              const { thought, decision, delay } = calls[id].steps[run.attempt - 1];
              const retry = run.attempt < calls[id].steps.length;
              return paced(thought, () => {
                if (decision === 'throw') throw `thrown ${id}`;
                return {
                  retry: { retry, delay },
                  rewrite: { retry, delay, args: [id, 'rewritten'] },
                  settle: { retry: false },
                  return: { retry: false, returnedValue: `returned ${id}` },
                  stop: { retry: false, error: `stopped ${id}` },
                }[decision];
              });
            },
            {
              signal: controller.signal,
              attemptTimeout,
              deadline,
              fallback: fallback ? (error) => ({ instead: error }) : undefined,
              use: [
                {
                  beforeAttempt(run, attempt) {
                    const [id] = run.args;
                    state[id].started++;
                    run.onAttemptEnd(attempt, (end) => state[id].told.push(end));
                    return paced(calls[id].steps[attempt.number - 1].hold, () => {});
                  },
                  onEnd: (run) => ended.push(run),
                },
              ],
            },
          );

        calls.forEach(({ startAt, abortAt }, id) =>
          later(startAt, () => {
            const run = (state[id].run = wrapped.start(id));
            const note = (result) =>
              Object.assign(state[id], {
                result,
                ends: state[id].ends + 1,
                snapshot: run.executions.map((r) => ({ ...r })),
              });
            run.result.then(
              (value) => note({ value }),
              (error) => note({ error }),
            );
            if (abortAt !== null) later(abortAt, () => run.abort('abort'));
          }),
        );
        if (abortAllAt !== null) later(abortAllAt, () => wrapped.abort('abort'));
        later(signalAt, () => controller.abort('abort'));

        while (ownTimers) {
          await jest.advanceTimersToNextTimerAsync();
          await advance();
          const open = state.filter((call) => call.run && !call.ends).length;
          expect(jest.getTimerCount() - ownTimers).toBeLessThanOrEqual(2 * open);
          expect(getEventListeners(controller.signal, 'abort')).toHaveLength(Math.min(open, 1));
        }

        state.forEach(({ run, result, ends, started, late, succeeded, snapshot, told, called }, id) => {
          endings.add(run.endedBy);
          expect([ends, ended.filter((other) => other === run).length, late]).toEqual([1, 1, 0]);
          expect(run.executions).toStrictEqual(snapshot);
          expect(run.executions).toHaveLength(started);
          expect(told.map((end) => end.started)).toEqual(
            run.executions.map((_, index) => called.has(index + 1)),
          );
          expect(succeeded.some((signal) => signal.aborted)).toBe(false);
          run.executions.forEach((record, index) => {
            const before = run.executions[index - 1];
            expect(record.args).toEqual(before?.decision.args ?? [id]);
            expect(record.finishTime >= record.startTime).toBe(true);
            const { hold } = calls[id].steps[index];
            if (hold === 'sync') expect(record).not.toHaveProperty('heldFor');
            // Fake timers may take 1 ms for a timer of 0.
            else if (called.has(index + 1)) expect([hold, hold || 1]).toContain(record.heldFor);
            else {
              cutHolds++;
              expect([record.aborted, record.finishTime]).toEqual([true, record.startTime]);
            }
            if (attemptTimeout) {
              expect(record.finishTime - record.startTime <= BigInt(attemptTimeout * 1e6)).toBe(true);
            }
            if (before) {
              expect(record.startTime - before.finishTime >= BigInt(before.decision.delay * 1e6)).toBe(true);
            }
            if (record !== run.last) {
              expect([record.decision.retry, record.aborted]).toEqual([true, undefined]);
            }
            const content = 'error' in record ? record.error : record.returnedValue;
            if (content !== 'abort' && !content.limit) expect(content).toMatch(` ${id}.${index + 1}`);
          });
          if (deadline) expect(run.elapsed).toBeLessThanOrEqual(deadline);
          expect(result).toEqual(expectedResult(run.last, id, fallback));
        });
      },
    ),
    { seed: 20261220, numRuns: 150 },
  );
  expect([...endings].sort()).toEqual(['abort', 'deadline', 'decision', 'exception']);
  expect(cutHolds).toBeGreaterThan(10);
}, 60_000);

/** What the caller must have got, going by the last record alone. */
function expectedResult(last, id, fallback) {
  if (!last || last.abortReason === 'abort') return { error: 'abort' };
  const reject = (error) => (fallback ? { value: { instead: error } } : { error });
  if (last.aborted) return reject(last.abortReason);
  if (!last.decision) return reject(`thrown ${id}`);
  const source = 'error' in last.decision || 'returnedValue' in last.decision ? last.decision : last;
  return 'error' in source ? reject(source.error) : { value: source.returnedValue };
}
