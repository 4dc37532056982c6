import { pickSignals } from '../../engine/abort';
import { LiveAttempt } from '../../engine/attempt';
import type { Policy } from '../../engine/policy';
import { isFunction } from '../../values/check';
import { show } from '../../values/invalid';
import { quietly } from '../../values/quietly';
import { isThenable } from '../../values/thenable';
import { isAsyncGeneratorFunction, isAsyncIterable } from '../stream/source';
import { StreamCall } from '../stream/stream-call';
import { taskOf } from '../task';
import { callEagerly } from './eager-call';
import { extrasOf, isEager } from './kinds';
import { lazyQuery } from './lazy-query';
import { lazyStream, streamPlanOf } from './lazy-stream';
import { guardStreams } from './spent-streams';
import { unwrap } from './stand-in';

type Method = (...args: never[]) => unknown;

/** One call of a method through a view. */
export interface MethodCall {
  readonly policy: Policy;
  readonly args: unknown[];
  readonly idleTimeout: number | undefined;
  /** Calls the real method. */
  invoke(args: unknown[], attempt?: LiveAttempt): unknown;
  /** Gives what the caller gets for a result that is not a promise. */
  present(result: unknown): unknown;
  /** Whether a result is the client itself, or one of its namespaces. */
  hasView(result: unknown): boolean;
  /** Notes that the method has given something other than a promise. */
  noteSync(): void;
}

/** What a view knows of the method to call. */
export interface CallSite {
  readonly method: Method;
  readonly receiver: unknown;
  readonly key: string;
  readonly policy: Policy;
  readonly idleTimeout: number | undefined;
  /** Gives the view of an object that has one, and anything else as it is. */
  readonly viewFor: (value: unknown) => unknown;
}

/**
 * What each method has returned so far: always a promise (with these extras), or at least once something else.
 * Most SDK methods return a promise without being declared `async`, so only calling one shows its kind. Many
 * return none when they are given a callback, so those calls are noted apart.
 */
const kinds = [0, 1].map(() => new WeakMap<Method, ReadonlySet<PropertyKey> | 'sync'>());

const NO_EXTRAS = new Set<PropertyKey>();
const CLEAN_UP = /^\$?(close|end|destroy|quit|disconnect|dispose|release|stop|shutdown|terminate)$/;
const EVENTS = /^(on|once|off|emit|(add|remove)(Event)?Listener|removeAllListeners)$/;

/** Calls a method. A promise, a lazy query or a stream is retried, and anything else is passed through. */
export function callMethod(site: CallSite, givenArgs: unknown[]): unknown {
  const { method, key, policy } = site;
  const args = givenArgs.map(unwrapArgument);
  const seen = kinds[isFunction(args.at(-1)) ? 1 : 0]!;
  const call = describeCall(site, args, () => seen.set(method, 'sync'));
  const kind = show(method) === '[object AsyncFunction]' ? NO_EXTRAS : seen.get(method);
  // Shutting down must work most of all when the service is down or the work was aborted.
  const mustRun =
    CLEAN_UP.test(key) && args.every((arg) => typeof arg !== 'string' && show(arg) !== '[object Object]');

  if (isAsyncGeneratorFunction(method)) return new StreamCall(streamPlanOf(call), args).items();
  // The run starts first, so that an abort or a plugin can prevent the work.
  if (typeof kind === 'object' && !mustRun) return callEagerly(call, kind);

  const aborted = quietly(() => pickSignals(policy.signals, args).find((signal) => signal.aborted));
  if (aborted && !kind && !mustRun && !EVENTS.test(key)) {
    // Marked as handled: if the method is sync after all, nobody will look at this promise.
    return quietly(() => Promise.reject(aborted.reason));
  }

  const value = call.invoke(args);
  if (!isEager(value)) {
    call.noteSync();
    return call.present(value);
  }
  const extras = extrasOf(value);
  if (!kind) seen.set(method, extras);
  return aborted && mustRun ? value : callEagerly(call, extras, value);
}

function describeCall(site: CallSite, args: unknown[], noteSync: () => void): MethodCall {
  const { method, receiver, policy, idleTimeout, viewFor } = site;
  const sent: unknown[][] = [];
  const call: MethodCall = {
    policy: { ...policy, use: [guardStreams(args, sent), ...policy.use] },
    args,
    idleTimeout,
    noteSync,
    hasView: (result) => viewFor(result) !== result,
    invoke(attemptArgs, attempt) {
      // The first and the latest are all that a decision can hand on.
      sent[sent.length ? 1 : 0] = attemptArgs;
      return attempt
        ? taskOf(method)(receiver, attemptArgs, attempt)
        : method.apply(receiver, attemptArgs as never[]);
    },
    present(result) {
      const view = viewFor(result);
      if (view !== result) return view;
      if (isThenable(result)) return lazyQuery(call, result);
      return isAsyncIterable(result) ? lazyStream(call, result) : result;
    },
  };
  return call;
}

/** As in Prisma's `$transaction([…])`, the client must get its own objects back. */
function unwrapArgument(arg: unknown): unknown {
  return Array.isArray(arg) && arg.some((item) => unwrap(item) !== item) ? arg.map(unwrap) : unwrap(arg);
}
