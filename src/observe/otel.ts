// `metrics` is not imported by name, which on a version without it would fail before `tracing` could say so.
import * as api from '@opentelemetry/api';
import {
  context,
  SpanStatusCode,
  trace,
  type Attributes,
  type Counter,
  type MeterProvider,
  type Span,
  type TracerProvider,
} from '@opentelemetry/api';
import type { AttemptEnd } from '../engine/attempt';
import type { Plugin, PluginRun } from '../engine/plugin';
import { contentOf, type Outcome } from '../engine/records';
import { countsAgainstService, judgeAttempt } from '../failures/judge';
import { checkOptions, isFunction, type Rules } from '../values/check';
import { checkPeer } from '../values/peer';
import { quietly } from '../values/quietly';
import { read, readText, withoutUndefined } from '../values/read';
import { describeError, type ErrorSummary } from './describe';
import { gaveUp } from './ending';
import { comingHold, newPauses, type ReportedPauses } from './holds';
import { cleanerFor } from './safe-text';
import { inspectRules, nameOf, summarizeEnd, summarizeLast, type InspectOptions } from './summary';

/** The options of `tracing`. */
export interface TracingOptions extends InspectOptions {
  /** Where spans go. Default: the global provider. */
  tracerProvider?: TracerProvider | undefined;
  /** Where counts go. Default: the global provider, even one that is registered later. */
  meterProvider?: MeterProvider | undefined;
}

const rules: Rules<TracingOptions> = {
  ...inspectRules,
  tracerProvider: ['a TracerProvider', (value) => isFunction(read(value, 'getTracer'))],
  meterProvider: ['a MeterProvider', (value) => isFunction(read(value, 'getMeter'))],
};

const SCOPE = 'nthchance';

/** Classes that say nothing of the kind of error, so that its status or code tells more. */
const GENERIC_CLASSES = ['Error', 'Object', 'String', 'DOMException'];

type Counters = Record<'attempts' | 'retries' | 'give_ups', Counter>;

/**
 * OpenTelemetry for runs: a span per call and a child per attempt, active while it runs, and counters for
 * attempts, retries and give-ups. Telemetry that throws does not change a call's outcome.
 *
 * The spans have the run's name, and `<name> attempt`. An attempt's has the error status if it counts against the service
 * or was refused. `error.type` is the error's class, or for a response or a plain `Error` its HTTP status or `code`.
 */
export function tracing(options: TracingOptions = {}): Plugin {
  checkPeer('tracing', '@opentelemetry/api', '1.3', !!read(api, 'metrics'));
  const { tracerProvider, meterProvider, ...shown } = checkOptions(options, rules);
  const callSpans = new WeakMap<PluginRun, Span>();
  const pauses = new WeakMap<PluginRun, ReportedPauses>();
  const counters = new WeakMap<MeterProvider, Counters>();

  function startSpan(name: string, attributes: Attributes): Span | undefined {
    return quietly(() => (tracerProvider ?? trace).getTracer(SCOPE).startSpan(name, { attributes }));
  }

  function count(counter: keyof Counters, run: PluginRun, attributes?: Attributes): void {
    quietly(() => {
      const provider = meterProvider ?? api.metrics.getMeterProvider();
      if (!counters.has(provider)) counters.set(provider, createCounters(provider));
      counters.get(provider)![counter].add(1, { 'nthchance.name': nameOf(run, shown), ...attributes });
    });
  }

  function endAttempt(span: Span, run: PluginRun, end: AttemptEnd): void {
    const { outcome, started } = end;
    // An attempt that a plugin refused, or that timed out in a queue, has failed for whoever reads the trace.
    const ending = judgeAttempt({ ...end, started: true }, run);
    if (ending === 'cancelled') span.setAttribute('nthchance.aborted', true);
    else if (countsAgainstService(ending) || (!started && 'error' in outcome)) {
      markFailed(
        span,
        outcome,
        describeError(contentOf(outcome), cleanerFor([run.args, run.executions[0]?.args], shown)),
      );
    }
  }

  function notePauses(run: PluginRun): undefined {
    if (!pauses.has(run)) pauses.set(run, new WeakMap());
    for (const { by, expected } of newPauses(run, pauses.get(run)!)) {
      quietly(() => callSpans.get(run)?.addEvent('pause', prefixed({ held_by: by, paused_for: expected })));
    }
  }

  return {
    neverAborts: true,
    review: notePauses,

    wrapRun(run, next) {
      const span = startSpan(nameOf(run, shown), {});
      if (span) callSpans.set(run, span);
      within(span, next);
      if (!run.outcome) notePauses(run);
    },

    wrapAttempt(run, attempt, next) {
      count('attempts', run);
      const span = startSpan(`${nameOf(run, shown)} attempt`, { 'nthchance.attempt': attempt.number });
      run.onAttemptEnd(attempt, (end) => {
        quietly(() => span && endAttempt(span, run, end));
        quietly(() => span?.end());
      });
      return within(span, next);
    },

    onRetry(run) {
      count('retries', run);
      quietly(() => {
        const { number, outcome, decision, args, value } = summarizeLast(run, shown);
        const hold = comingHold(run, decision!.delay!);
        callSpans.get(run)?.addEvent(
          'retry',
          prefixed({
            attempt: number,
            outcome,
            delay: decision!.delay,
            held_by: hold?.by,
            expected_hold: hold?.expected,
            reason: decision!.reason,
            args,
            value,
          }),
        );
      });
    },

    onEnd(run) {
      const span = callSpans.get(run);
      quietly(() => {
        const { status, reason, attempts, fallback, error } = summarizeEnd(run.executions, run, shown);
        const heldFor = run.executions.reduce((total, record) => total + (record.heldFor ?? 0), 0);
        span?.setAttributes(prefixed({ status, reason, attempts, fallback, held_for: heldFor || undefined }));
        if (run.attempt && (shown.includeArgs || shown.includeValues)) {
          const { args, value } = summarizeLast(run, shown);
          span?.setAttributes(prefixed({ args, value }));
        }
        if (!gaveUp(run)) return;
        count('give_ups', run, prefixed({ reason }));
        if (span && !fallback) markFailed(span, run.outcome!, error ?? { text: reason! });
      });
      quietly(() => span?.end());
    },
  };
}

function createCounters(provider: MeterProvider): Counters {
  const create = (name: string, unit: string, description: string): Counter =>
    provider.getMeter(SCOPE).createCounter(`${SCOPE}.${name}`, { unit, description });
  return {
    attempts: create('attempts', '{attempt}', 'Attempts that started'),
    retries: create('retries', '{retry}', 'Retries that were decided on'),
    give_ups: create('give_ups', '{call}', 'Calls that gave up, by reason'),
  };
}

function within<Value>(span: Span | undefined, work: () => Value): Value {
  return span ? context.with(trace.setSpan(context.active(), span), work) : work();
}

/** Not `recordException`, which would export the raw message and the stack, secrets included. */
function markFailed(span: Span, outcome: Outcome, { text, name, code, status }: ErrorSummary): void {
  span.setStatus({ code: SpanStatusCode.ERROR, message: text });
  // Many SDKs leave `name` as "Error" in their subclasses.
  const className = 'error' in outcome ? readText(outcome.error, 'constructor', 'name') : '';
  const specific = [className, name].find((type) => type && !GENERIC_CLASSES.includes(type));
  const byStatus = status && status >= 400 ? String(status) : undefined;
  span.setAttribute('error.type', specific ?? byStatus ?? code ?? name ?? '_OTHER');
}

function prefixed(fields: Attributes): Attributes {
  const defined = Object.entries(withoutUndefined(fields));
  return Object.fromEntries(defined.map(([name, value]) => [`${SCOPE}.${name}`, value]));
}
