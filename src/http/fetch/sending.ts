import { quietly } from '../../values/quietly';
import { read, readText } from '../../values/read';
import { parseUrl } from '../../values/url';

export type Fetch = (input: string | URL | Request, init?: RequestInit) => Promise<unknown>;

interface AsyncContext {
  run<Result>(value: Sending, work: () => Result): Result;
  getStore(): Sending | undefined;
  disable(): void;
}

interface Host {
  process?: { getBuiltinModule?(name: string): { AsyncLocalStorage: new () => AsyncContext } | undefined };
}

/** Where there is no async context, an `init` carries its sending under this key, which `{ ...init }` keeps. */
const MARK = Symbol();

/** The sending that each `init`, and each object of headers, was made for. */
const carriers = new WeakMap<object, Sending>();
let context: AsyncContext | undefined;
let running: Sending | undefined;
let openCount = 0;

/** A request on its way through a replaced global fetch, which may hand it to a retrying fetch again. */
export class Sending {
  readonly sender: object;
  readonly to: Fetch;
  readonly depth: number;
  readonly result: Promise<unknown>;
  /** The sending for which the replaced fetch made this one. */
  readonly #outer: Sending | undefined;
  readonly #request: Parameters<Fetch>;
  /** The responses that the replaced fetch was given after the request had been taken back. */
  readonly #copies: Promise<unknown>[] = [];
  #resolve!: (response: unknown) => void;
  #answer: Promise<unknown> | undefined;
  #isOpen = true;

  /** The sending, if there is one, for which a call with this `init` is being made. */
  static behind(init: unknown): Sending | undefined {
    const sending = openCount ? (carriedBy(init) ?? running ?? context?.getStore()) : undefined;
    return sending && sending.#isOpen ? sending : undefined;
  }

  constructor(sender: object, to: Fetch, request: Parameters<Fetch>, outer?: Sending) {
    this.sender = sender;
    this.to = to;
    this.#outer = outer;
    this.depth = (outer?.depth ?? 0) + 1;
    this.#request = request;
    this.result = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#send().then((response) => (this.#answer ? cancel(response) : resolve(response)), reject);
    });
  }

  get isTakenBack(): boolean {
    return !!this.#answer;
  }

  /** Whether a call is this very request, perhaps changed on the way, and not another that it has caused. */
  isOf(...request: Parameters<Fetch>): boolean {
    return carriedBy(request[1]) === this || requestLine(request) === requestLine(this.#request);
  }

  /**
   * Sends the request through `fetch` instead, once, and makes that the result. The wrapper that is waiting gets a copy
   * of the response, so that it finishes as it always does.
   * @param fromOutermost Whether the request to send is that of the sending which began it all.
   */
  takeBack(fetch: Fetch, fromOutermost: boolean): Promise<unknown> {
    this.#answer ??=
      fromOutermost && this.#outer
        ? this.#outer.takeBack(fetch, true)
        : (async () => await fetch(...this.#request))();
    const copy = this.#answer.then((response) => (response as Response).clone());
    this.#copies.push(copy);
    this.#resolve(this.#answer);
    return copy;
  }

  async #send(): Promise<unknown> {
    const hooks = context ? undefined : (globalThis as Host).process?.getBuiltinModule?.('async_hooks');
    if (hooks) context = new hooks.AsyncLocalStorage();
    const [input, given] = this.#request;
    const init = this.#copyOf(given);
    const { to } = this;
    const send = (): Promise<unknown> => {
      const outer = running;
      // eslint-disable-next-line @typescript-eslint/no-this-alias
      running = this;
      try {
        return to(input, init);
      } finally {
        running = outer;
      }
    };
    openCount++;
    try {
      return await (context ? context.run(this, send) : send());
    } finally {
      this.#isOpen = false;
      // An unread copy would buffer all of the body, and keep its connection open.
      for (const copy of this.#copies) void quietly(() => copy.then(cancel));
      // While it is enabled, it slows every promise in the process.
      if (!--openCount) quietly(() => context?.disable());
    }
  }

  /** An attempt's `init` is copied, as a wrapper may change it in place. A deeper one is the wrapper's own. */
  #copyOf(given: RequestInit | undefined): RequestInit | undefined {
    if (this.depth > 1) return given;
    const init = { ...given, headers: { ...given!.headers }, ...(!context && { [MARK]: this }) };
    carriers.set(init, this).set(init.headers, this);
    return init;
  }
}

function cancel(response: unknown): void {
  void quietly(() => (response as Response).body?.cancel());
}

function carriedBy(init: unknown): Sending | undefined {
  return (
    carriers.get(init as object) ??
    carriers.get(read(init, 'headers') as object) ??
    (read(init, MARK) as Sending | undefined)
  );
}

function requestLine([input, init]: Parameters<Fetch>): string {
  const url = readText(input, 'url') || `${input as string}`;
  const method = readText(init, 'method') || readText(input, 'method') || 'GET';
  return `${method.toUpperCase()} ${parseUrl(url)?.href ?? url}`;
}
