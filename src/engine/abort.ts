import { invalid } from '../values/invalid';

/** Anything that a signal can stop. */
export interface Abortable {
  abort(reason?: unknown): void;
}

/** A signal, or a function that picks one from the arguments of each call. */
export type SignalSource<Args extends unknown[]> =
  AbortSignal | ((...args: Args) => AbortSignal | null | undefined);

// One listener per signal serves all its followers: adding a listener takes time in proportion to
// those already there, and Node warns from the eleventh.
const watches = new WeakMap<AbortSignal, [followers: Set<Abortable>, listener: () => void]>();

export function isSignal(value: unknown): value is AbortSignal {
  const signal = value as Partial<AbortSignal> | null | undefined;
  return typeof signal?.aborted === 'boolean' && typeof signal.addEventListener === 'function';
}

export function pickSignals<Args extends unknown[]>(
  sources: readonly SignalSource<Args>[],
  args: Args,
): AbortSignal[] {
  const signals: AbortSignal[] = [];
  for (const source of sources) {
    const signal = typeof source === 'function' ? source(...args) : source;
    if (isSignal(signal)) signals.push(signal);
    else if (signal != null) throw invalid('the result of "signal"', 'an AbortSignal or undefined', signal);
  }
  return signals;
}

/** Aborts `follower` when one of the signals aborts, or now if one has. Pair it with `unfollow`. */
export function follow(signals: readonly AbortSignal[], follower: Abortable): void {
  for (const signal of signals) {
    if (signal.aborted) return follower.abort(signal.reason);
    (watches.get(signal)?.[0] ?? watch(signal)).add(follower);
  }
}

export function unfollow(signals: readonly AbortSignal[], follower: Abortable): void {
  for (const signal of signals) {
    const [followers, listener] = watches.get(signal) ?? [];
    if (followers?.delete(follower) && !followers.size) {
      watches.delete(signal);
      signal.removeEventListener('abort', listener!);
    }
  }
}

function watch(signal: AbortSignal): Set<Abortable> {
  const followers = new Set<Abortable>();
  const listener = (): void => followers.forEach((follower) => follower.abort(signal.reason));
  watches.set(signal, [followers, listener]);
  signal.addEventListener('abort', listener);
  return followers;
}
