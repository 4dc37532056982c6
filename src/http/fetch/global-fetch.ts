import type { Policy } from '../../engine/policy';
import { isOnStack } from './on-stack';
import { Sending, type Fetch } from './sending';

/** Where the attempts of one call go. */
export interface FetchTarget {
  send(input: string | Request, init: RequestInit): Promise<unknown>;
}

/** Starts a call that retries. */
type Start = (target: FetchTarget, policy: Policy) => Promise<unknown>;

/** A mock may ask for other URLs in order to answer. One that does so this many levels deep is going in a circle. */
const DEEPEST = 4;

/** For each retrying fetch, a function that gives the fetch beneath it. */
const beneath = new WeakMap<object, () => Fetch>();

/** The global fetch from before any retrying fetch was made, which therefore cannot lead to one. */
let pristine: Fetch | undefined;

/**
 * Finds the fetch that a retrying fetch should call. A function that has since replaced the global fetch is either a
 * mock, which must be called, or a wrapper around the retrying fetch, which must not. A wrapper shows itself by being
 * on the stack. Failing that, it has to be called to find out: if the request comes back, it is taken back and sent to
 * the original fetch as it was, and that wrapper is not called again.
 *
 * A wrapper that is not on the stack and makes that call wait for the first, as a queue or a lock does, cannot be told
 * from a mock that has not answered yet. To give up on it would send a test's request to the network, or send a slow
 * one twice. Such a wrapper needs the fetch to be given.
 */
export class FetchRouter {
  readonly #original: Fetch;
  readonly #isGiven: boolean;
  /** Whether it stays with `#original`: that was given, or the retrying fetch has itself been the global one. */
  #isFixed: boolean;
  /** The global fetch just after the retrying fetch was made. Another library may wrap it before the first call. */
  #early: Fetch | undefined;
  readonly #wrappers = new WeakSet<Fetch>();

  constructor(retrying: object, given: Fetch | undefined) {
    this.#original = given ?? withoutRetries(globalThis.fetch);
    this.#isFixed = this.#isGiven = !!given;
    pristine ??= globalThis.fetch;
    beneath.set(retrying, () => ((this.#isFixed = true), this.#original));
    void Promise.resolve().then(() => {
      this.#early = globalThis.fetch;
      this.#isFixed ||= this.#early === retrying;
    });
  }

  /** Makes a call of the retrying fetch. A request that only comes back from an attempt has its retries already. */
  route(request: Parameters<Fetch>, policy: Policy, start: Start): Promise<unknown> {
    const original = this.#original;
    const sending = Sending.behind(request[1]);
    const isSame = sending?.isOf(...request);
    if (sending?.sender !== this || sending.to === original) {
      return isSame ? original(...request) : start(this.#target(), policy);
    }
    if (!isSame && !sending.isTakenBack && sending.depth < DEEPEST) {
      // Another request, such as for a token, unless it proves to be the first one changed. The attempt that caused it
      // has passed the plugins, and may hold their last slot.
      return start(
        { send: (...given) => new Sending(this, sending.to, given, sending).result },
        {
          ...policy,
          use: [],
          decider: (run) => (sending.isTakenBack ? { retry: false } : policy.decider(run)),
        },
      );
    }
    // A spy of Jest or Vitest may be told at any time to answer by itself.
    if (!isInterceptor(sending.to) && !('mock' in sending.to)) this.#wrappers.add(sending.to);
    return sending.takeBack((...given) => this.#sendTo(original, given), !isSame);
  }

  /** To be asked as a call begins, while its caller is on the stack. */
  #target(): FetchTarget {
    const original = this.#original;
    const current = this.#current();
    const isCaller = (fn = original): boolean => fn !== original && !isInterceptor(fn) && isOnStack(fn);
    const isWrapped = current !== original && (isCaller(current) || isCaller(this.#early));
    return { send: (...request) => this.#sendTo(isWrapped ? original : this.#current(), request) };
  }

  #current(): Fetch {
    const current = this.#isFixed ? this.#original : withoutRetries(globalThis.fetch);
    return this.#wrappers.has(current) ? this.#original : current;
  }

  #sendTo(to: Fetch, request: Parameters<Fetch>): Promise<unknown> {
    return this.#isGiven || to === pristine ? to(...request) : new Sending(this, to, request).result;
  }
}

function withoutRetries(candidate: Fetch): Fetch {
  return beneath.get(candidate)?.() ?? candidate;
}

/** That of msw and nock. It is a mock even if it leads to a wrapper, as it lets by what it has no handler for. */
function isInterceptor(candidate: Fetch): boolean {
  return candidate.name === 'fetchProxy';
}
