import { pickSignals } from '../../engine/abort';
import type { Policy } from '../../engine/policy';
import { isFunction } from '../../values/check';
import { quietly } from '../../values/quietly';
import { isThenable } from '../../values/thenable';
import { isAsyncGeneratorFunction, isAsyncIterable } from '../stream/source';
import { StreamCall } from '../stream/stream-call';
import { taskOf } from '../task';
import { inThisContext } from './async-context';
import type { MethodCall } from './call';
import { EagerCall } from './eager-call';
import { noteClosing, noteHeld, sendHeld, watchClosing } from './held-calls';
import { extrasOf, isAsyncFunction, isEager } from './kinds';
import { lazyQuery } from './lazy-query';
import { lazyStream } from './lazy-stream';
import { guardRepeats } from './no-repeat';
import { realArguments } from './real-arguments';
import { isConnection, isRedisCommand, pollsAfterwards, roleOf, takesCallback, type Role } from './roles';
import { guardStreams } from './spent-streams';
import {
  enterCall,
  hasOpenTransaction,
  runsUnseenTransaction,
  type Entry,
  type Standing,
} from './transactions';
import { UsedUp } from './used-up';

type Method = (...args: never[]) => unknown;

/** What a view knows of the method to call. */
export interface CallSite {
  readonly method: Method;
  /** The objects on the way to the method: the client first, and its `this` last. */
  readonly owners: readonly object[];
  /** Its `this`. A client that is itself the function has none. */
  readonly receiver: unknown;
  readonly key: string;
  /** `undefined` if `only` leaves the method out. */
  readonly policy: Policy | undefined;
  readonly idleTimeout: number | undefined;
  /** Gives the view of an object that has one, and anything else as it is. */
  readonly viewFor: (value: unknown) => unknown;
}

/** What a method has given so far. */
type Kind =
  /** Always a promise, with these extras. */
  | ReadonlySet<PropertyKey>
  /** Something that shows that the call itself sends nothing: a text or a number, or a lazy query. */
  | 'inert'
  /** Anything else. */
  | 'sync';

/**
 * Most SDK methods return a promise without being declared `async`, so only calling one shows its kind. Many return
 * another kind when they are given a function, so those calls are noted apart.
 */
const kinds = [0, 1].map(() => new WeakMap<Method, Kind>());
const kindsFor = (args: unknown[]): WeakMap<Method, Kind> => kinds[isFunction(args.at(-1)) ? 1 : 0]!;

const NO_EXTRAS = new Set<PropertyKey>();

function kindOf({ method, receiver, key }: CallSite, args: unknown[]): Kind | undefined {
  if (isAsyncFunction(method)) return NO_EXTRAS;
  const seen = kindsFor(args);
  if (!seen.has(method) && isRedisCommand(receiver, key)) seen.set(method, NO_EXTRAS);
  return seen.get(method);
}

/** Calls a method. A promise, a lazy query or a stream is retried, and anything else is passed through. */
export function callMethod(site: CallSite, givenArgs: unknown[]): unknown {
  const { method, owners, receiver, key, policy, viewFor } = site;
  const role = roleOf(key, givenArgs, receiver);
  const args = realArguments(givenArgs, owners, role === 'frees');
  const { standing, forget } = enterCall(owners, key, args);
  const kind = kindOf(site, args);
  const hasCallback = takesCallback(method, key, args);
  // Cleaning up must work most of all when the service is down or the work was aborted.
  const mustRun = role === 'closes' || role === 'frees' || standing === 'rollback';

  /** For a call that is made now, whatever the plugins would say. */
  function makeWay(): void {
    if (role === 'closes') noteClosing(owners);
    else if (role !== 'listens' && kind !== 'inert') keepOrder(owners, standing);
  }

  const aborted = policy && quietly(() => pickSignals(policy.signals, args).find((signal) => signal.aborted));
  // A callback must be called even if a plugin would refuse the call, and nobody may be looking at the promise.
  const answersByCallback = hasCallback && !isAsyncFunction(method) && !isAsyncGeneratorFunction(method);
  if (!policy || answersByCallback || (aborted && mustRun)) {
    makeWay();
    const result = method.apply(receiver, args as never[]);
    // Even here the raw client must not get out, or its other methods would stop retrying.
    return isEager(result) && !hasCallback && !extrasOf(result).size ? result.then(viewFor) : viewFor(result);
  }

  const call = describeCall({ ...site, policy }, args, { role, standing, forget, hasCallback });
  const canWait = !mustRun && standing !== 'inside';
  if (isAsyncGeneratorFunction(method)) return new StreamCall({ ...call, open: call.invoke }, args).items();
  // The run starts first, so that an abort or a plugin can prevent the work.
  if (typeof kind === 'object' && (canWait || aborted)) return retryPromise(method, call, kind);
  // Marked as handled: if the method is sync after all, nobody will look at this promise.
  if (aborted && !kind && role !== 'listens') return quietly(() => Promise.reject(aborted.reason));

  makeWay();
  const value = call.invoke(args);
  if (!isEager(value)) return passOn(method, call, value);
  const extras = extrasOf(value);
  if (!kind) kindsFor(args).set(method, extras);
  return retryPromise(method, call, extras, value);
}

/** Sends the held calls of a connection, or of a transaction, ahead of a call that does not wait its turn. */
function keepOrder(owners: readonly object[], standing: Standing): void {
  const owner = owners.at(-1)!;
  if (standing === 'rollback' || hasOpenTransaction(owner) || isConnection(owner)) sendHeld(owner);
}

function retryPromise(
  method: Method,
  call: MethodCall,
  extras: ReadonlySet<PropertyKey>,
  begun?: PromiseLike<unknown>,
): unknown {
  const started = new EagerCall(call, extras, begun).start();
  return 'promise' in started ? started.promise : passOn(method, call, started.value);
}

/** Gives what the caller gets for a value that is not a promise of work that has begun. */
function passOn(method: Method, call: MethodCall, value: unknown): unknown {
  const isInert = typeof value === 'string' || typeof value === 'number' || isThenable(value);
  kindsFor(call.args).set(method, isInert ? 'inert' : 'sync');
  const view = call.viewFor(value);
  if (view !== value) return view;
  if (isThenable(value)) return lazyQuery(call, value);
  return isAsyncIterable(value) ? lazyStream(call, value) : value;
}

function describeCall(
  { method, owners, receiver, key, policy, idleTimeout, viewFor }: CallSite & { policy: Policy },
  args: unknown[],
  { role, standing, forget, hasCallback }: Entry & { role: Role; hasCallback: boolean },
): MethodCall {
  const sent: unknown[][] = [];
  const isCleanUp = role === 'closes' || role === 'frees';
  const usedUp = new UsedUp();
  const repeats = guardRepeats({
    owners,
    standing,
    forget,
    hasCallback,
    runsUnseenTransaction: runsUnseenTransaction(key, args),
    pollsAfterwards: pollsAfterwards(key),
    wasSent: () => sent.length > 0,
    isClosed: isCleanUp ? () => false : watchClosing(owners),
  });
  return {
    policy: { ...policy, use: [usedUp, repeats, guardStreams(args, sent), ...policy.use] },
    hasBegun: isCleanUp || standing === 'inside' || standing === 'rollback',
    onHold: (sendNow) => noteHeld(owners, inThisContext(sendNow)),
    makeWay: () => keepOrder(owners, standing),
    args,
    idleTimeout,
    viewFor,
    invoke(attemptArgs, attempt) {
      if (attempt && sent.length) usedUp.watch(attempt);
      // The first and the latest are all that a decision can hand on.
      sent[sent.length ? 1 : 0] = attemptArgs;
      return attempt
        ? taskOf(method)(receiver, attemptArgs, attempt)
        : method.apply(receiver, attemptArgs as never[]);
    },
  };
}
