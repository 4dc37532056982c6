import { retryable } from 'nthchance';

/** Compiled in both decorator modes, for its types and by the decorator's tests. */
export class Account {
  static opened = 0;
  readonly #failures: number;
  attempts = 0;

  constructor(failures: number) {
    this.#failures = failures;
  }

  @retryable({ backoff: 10 })
  async balance(currency: string): Promise<string> {
    if (++this.attempts <= this.#failures) throw new Error(`failure ${this.attempts}`);
    return `${this.#failures} ${currency}`;
  }

  @retryable()
  static async open() {
    if (++this.opened < 3) throw new Error('busy');
    return this.name;
  }

  @retryable<[number], string>((run) =>
    run.attempt < 3
      ? { retry: true, args: [run.last.args[0] + 1] }
      : { retry: false, returnedValue: `${run.name} ${run.executions.map((record) => record.args[0])}` },
  )
  async page(number: number) {
    return `page ${number}`;
  }

  @retryable({ signal: (signal: AbortSignal) => signal })
  wait(signal: AbortSignal) {
    return new Promise<void>(() => signal);
  }
}

export const misuses = {
  getter() {
    class Misuse {
      // @ts-expect-error: not a method
      @retryable()
      get size() {
        return 1;
      }
    }
    return Misuse;
  },
  field() {
    class Misuse {
      // @ts-expect-error: not a method
      @retryable()
      load = async () => 1;
    }
    return Misuse;
  },
  generator() {
    class Misuse {
      // @ts-expect-error: a stream needs retryStream
      @retryable()
      async *items() {}
    }
    return Misuse;
  },
  option() {
    class Misuse {
      // @ts-expect-error: no such option
      @retryable({ maxRetries: 1 })
      async load() {}
    }
    return Misuse;
  },
};
