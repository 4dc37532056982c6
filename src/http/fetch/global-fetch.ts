import { quietly } from '../../values/quietly';
import { readText } from '../../values/read';
import { parseUrl } from '../../values/url';

type Fetch = (input: string | URL | Request, init?: RequestInit) => Promise<unknown>;

interface AsyncContext {
  run<Result>(value: string, work: () => Result): Result;
  getStore(): string | undefined;
  disable(): void;
}

interface Host {
  process?: { getBuiltinModule?(name: string): { AsyncLocalStorage: new () => AsyncContext } | undefined };
}

/** For each retrying fetch, a function that gives the fetch beneath it. */
const beneath = new WeakMap<object, () => Fetch>();

/**
 * What is being sent through a global fetch that has been replaced. The replacement, a mock or a tracer, may pass a
 * request on to the retrying fetch that sent it. That shows as the same URL within the same context, or the same `init`.
 */
const sending = {
  url: undefined as string | undefined,
  inits: new WeakSet<object>(),
  context: undefined as AsyncContext | undefined,
  count: 0,
};

/** The global fetch from before any retrying fetch was made, which therefore cannot lead to one. */
let pristine: Fetch | undefined;

/** Finds the fetch that a retrying fetch should call: the global one of the moment, but never a way back to itself. */
export class FetchTarget {
  readonly #original: Fetch;
  readonly #isGiven: boolean;
  /** Whether it stays with `#original`: that was given, or the retrying fetch has become part of the global one. */
  #isFixed: boolean;

  constructor(retrying: object, given: Fetch | undefined) {
    this.#original = given ?? withoutRetries(globalThis.fetch);
    this.#isFixed = this.#isGiven = !!given;
    pristine ??= globalThis.fetch;
    beneath.set(retrying, () => ((this.#isFixed = true), this.#original));
    // Looked at soon, in case another library wraps the global fetch before the first call.
    void Promise.resolve().then(() => (this.#isFixed ||= globalThis.fetch === retrying));
  }

  /** If this call is a request of a retrying fetch coming back in, passes it on with no retries of its own. */
  passOn(input: string | URL | Request, init: RequestInit | undefined): Promise<unknown> | undefined {
    if (!sending.count) return undefined;
    const url = sending.url ?? sending.context?.getStore();
    if (!sending.inits.has(init!) && !(url !== undefined && url === normalUrl(input))) return undefined;
    this.#isFixed = true;
    const original = this.#original;
    return original(input, init);
  }

  send(input: string | Request, init: RequestInit): Promise<unknown> {
    const current = this.#isFixed ? this.#original : withoutRetries(globalThis.fetch);
    return this.#isGiven || current === pristine ? current(input, init) : sendWatched(current, input, init);
  }
}

function withoutRetries(candidate: Fetch): Fetch {
  return beneath.get(candidate)?.() ?? candidate;
}

async function sendWatched(replacement: Fetch, input: string | Request, init: RequestInit): Promise<unknown> {
  // Where the runtime has one. It is how a mock that builds the request anew, after an `await`, is recognised.
  const hooks = sending.context ? undefined : (globalThis as Host).process?.getBuiltinModule?.('async_hooks');
  if (hooks) sending.context = new hooks.AsyncLocalStorage();
  const url = normalUrl(input);
  const send = (): Promise<unknown> => {
    sending.url = url;
    try {
      return replacement(input, init);
    } finally {
      sending.url = undefined;
    }
  };
  sending.inits.add(init);
  sending.count++;
  try {
    return await (sending.context ? sending.context.run(url, send) : send());
  } finally {
    // While it is enabled, it slows every promise in the process.
    if (!--sending.count) quietly(() => sending.context?.disable());
  }
}

function normalUrl(input: string | URL | Request): string {
  const url = readText(input, 'url') || `${input as string}`;
  return parseUrl(url)?.href ?? url;
}
