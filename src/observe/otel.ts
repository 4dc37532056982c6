import {
  context,
  metrics,
  SpanStatusCode,
  trace,
  type Attributes,
  type Counter,
  type MeterProvider,
  type Span,
  type TracerProvider,
} from '@opentelemetry/api';
import type { Plugin, PluginRun } from '../engine/plugin';
import { contentOf, type Outcome } from '../engine/records';
import { watchAttempt } from '../plugins/watch-attempt';
import { checkOptions, isFunction, type Rules } from '../values/check';
import { quietly } from '../values/quietly';
import { read, withoutUndefined } from '../values/read';
import { describeError, type ErrorSummary } from './describe';
import { gaveUp } from './ending';
import {
  cleanerFor,
  inspectRules,
  nameOf,
  summarizeEnd,
  summarizeLast,
  type InspectOptions,
} from './summary';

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

type Counters = Record<'attempts' | 'retries' | 'give_ups', Counter>;

/**
 * OpenTelemetry for runs: a span per call and a child per attempt, active while it runs, and counters for
 * attempts, retries and give-ups. Telemetry that throws does not change a call's outcome.
 */
export function tracing(options: TracingOptions = {}): Plugin {
  const { tracerProvider, meterProvider, ...shown } = checkOptions(options, rules);
  const callSpans = new WeakMap<PluginRun, Span>();
  const counters = new WeakMap<MeterProvider, Counters>();

  function startSpan(name: string, attributes: Attributes): Span | undefined {
    return quietly(() => (tracerProvider ?? trace).getTracer(SCOPE).startSpan(name, { attributes }));
  }

  function count(counter: keyof Counters, run: PluginRun, attributes?: Attributes): void {
    quietly(() => {
      const provider = meterProvider ?? metrics.getMeterProvider();
      if (!counters.has(provider)) counters.set(provider, createCounters(provider));
      counters.get(provider)![counter].add(1, { 'nthchance.name': nameOf(run, shown), ...attributes });
    });
  }

  function endAttempt(span: Span, run: PluginRun, outcome: Outcome, cancelled: boolean): void {
    const content = contentOf(outcome);
    if (cancelled) span.setAttribute('nthchance.aborted', true);
    else if (run.policy.isFailure(outcome)) {
      markFailed(span, describeError(content, cleanerFor([run.args, run.executions[0]?.args], shown)));
    }
  }

  return {
    wrapRun(run, next) {
      const span = startSpan(nameOf(run, shown), {});
      if (span) callSpans.set(run, span);
      within(span, next);
    },

    wrapAttempt(run, attempt, next) {
      count('attempts', run);
      const span = startSpan(`${nameOf(run, shown)} attempt`, { 'nthchance.attempt': attempt.number });
      return watchAttempt(
        run,
        attempt,
        () => within(span, next),
        (outcome, cancelled) => {
          quietly(() => span && endAttempt(span, run, outcome, cancelled));
          quietly(() => span?.end());
        },
      );
    },

    onRetry(run) {
      count('retries', run);
      quietly(() => {
        const { number, outcome, decision, args, value } = summarizeLast(run, shown);
        callSpans.get(run)?.addEvent(
          'retry',
          prefixed({
            attempt: number,
            outcome,
            delay: decision!.delay,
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
        span?.setAttributes(prefixed({ status, reason, attempts, fallback }));
        if (run.attempt && (shown.includeArgs || shown.includeValues)) {
          const { args, value } = summarizeLast(run, shown);
          span?.setAttributes(prefixed({ args, value }));
        }
        if (!gaveUp(run)) return;
        count('give_ups', run, prefixed({ reason }));
        if (span && !fallback) markFailed(span, error ?? { text: reason! });
      });
      quietly(() => span?.end());
    },
  };
}

function createCounters(provider: MeterProvider): Counters {
  const create = (name: string, description: string): Counter =>
    provider.getMeter(SCOPE).createCounter(`${SCOPE}.${name}`, { description });
  return {
    attempts: create('attempts', 'Attempts that started'),
    retries: create('retries', 'Retries that were decided on'),
    give_ups: create('give_ups', 'Calls that gave up, by reason'),
  };
}

function within<Value>(span: Span | undefined, work: () => Value): Value {
  return span ? context.with(trace.setSpan(context.active(), span), work) : work();
}

/** Not `recordException`, which would export the raw message and the stack, secrets included. */
function markFailed(span: Span, { text, name, code, status }: ErrorSummary): void {
  span.setStatus({ code: SpanStatusCode.ERROR, message: text });
  span.setAttribute('error.type', status && status >= 400 ? String(status) : (code ?? name ?? '_OTHER'));
}

function prefixed(fields: Attributes): Attributes {
  const defined = Object.entries(withoutUndefined(fields));
  return Object.fromEntries(defined.map(([name, value]) => [`${SCOPE}.${name}`, value]));
}
