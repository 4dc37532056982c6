import type { Sent } from './limit';
import { LONGEST_GAP, SECOND, TIMER_SLACK } from './times';

/** A service counts a request when it arrives, which is taken to be no later than this after it was sent. */
const ARRIVAL = 200;

/** What one response says of one quota. */
export interface Report {
  readonly name: string;
  readonly remaining: number;
  /** Milliseconds until a window starts again, or a bucket is full. */
  readonly reset: number;
  /** Whether that was given as a date, and so counts from now and not from when the request arrived. */
  readonly isDated: boolean;
  /** 0 if it does not say. */
  readonly limit: number;
  readonly isBucket: boolean;
}

/** How many attempts have been sent, and how many of them are in flight. */
interface Traffic {
  readonly sent: number;
  readonly active: number;
}

/**
 * A quota that the service publishes: how much of it is left, counting what was sent since its latest report. Reports do not
 * say what kind of quota it is, so that is read from how they change.
 */
export class Quota {
  /**
   * A window starts again all at once, and a sliding one gives back each request a window's length after it came. A bucket
   * refills all the time, and a vague one does so faster than its rounded times can tell.
   */
  kind: 'window' | 'sliding' | 'bucket' | 'vague';
  #limit = 0;
  #length = 0;
  /** What an attempt spends. It is more than 1 where the quota counts tokens, or other clients spend it too. */
  #cost = 1;
  /** What to save up for a heavy attempt that was refused. It halves with each that is served. */
  #heavy = 0;
  /** The report that the count starts from, the number of its attempt, and when the service made it. */
  #known: { remaining: number; reset: number; number: number; at: number } | undefined;
  #resetAt = Infinity;
  /** How many attempts had been sent when the window began. */
  #sentBefore = 0;
  /** When the attempts of the last window's length started. */
  readonly #starts: number[] = [];
  /** To tell a window of a second from a vague bucket, attempts may go early: so many more must get through. Only one can meet a new window. */
  #tests: number | undefined;
  #testNumber = 0;
  /**
   * A date may have been rounded up, which nearly doubles a window of a second. This is when the window ends if it began with
   * its first request and lasts whole seconds. One attempt goes then, to see whether that is so.
   */
  #unroundedAt = Infinity;
  #isRounded: boolean | undefined;
  #wholeLength = Infinity;
  readonly #traffic: Traffic;

  constructor(traffic: Traffic, isBucket: boolean) {
    this.#traffic = traffic;
    this.kind = isBucket ? 'bucket' : 'window';
  }

  get refills(): boolean {
    return this.kind === 'bucket' || this.kind === 'vague';
  }

  /** When the next attempt fits: probably, or else at the earliest. */
  nextStart(now: number, isGuess: boolean): number {
    const cost = isGuess ? this.#cost : 1;
    if (this.kind === 'vague') return now;
    if (this.kind === 'bucket') {
      const { remaining, number, at } = this.#known!;
      const unreported = Math.min(this.#traffic.active, this.#traffic.sent - number);
      const lack = unreported * cost + Math.max(cost, this.#heavy) - remaining;
      return lack > 0 ? at + lack / this.#refill : now;
    }
    if (this.#hasRoom(now, cost)) {
      return this.kind === 'sliding' ? (this.#starts.at(-this.#limit) ?? -Infinity) + this.#length : now;
    }
    if (this.#unroundedAt < this.#resetAt) return this.#unroundedAt;
    return this.#tests && this.#known && !this.#traffic.active
      ? this.#starts.at(-1)! + ARRIVAL
      : this.#resetAt;
  }

  onStart(now: number): void {
    const starts = this.#starts;
    if (this.kind === 'vague') return;
    const isUnrounded = now >= this.#unroundedAt;
    if ((this.#tests || isUnrounded) && !this.#hasRoom(now, this.#cost)) {
      this.#testNumber = this.#traffic.sent + 1;
    }
    if (isUnrounded) this.#unroundedAt = Infinity;
    while (starts[0]! <= now - this.#length) starts.shift();
    starts.push(now);
  }

  hear(
    { remaining, reset, limit, isDated }: Report,
    { at: sentAt, number }: Sent,
    isServed: boolean,
    now: number,
  ): void {
    const at = Math.min(now, sentAt + this.#arrival);
    const known = this.#known;
    const wholeSeconds = Math.floor((reset + now - sentAt) / SECOND) * SECOND;
    if (isDated) reset += now - at;
    this.#limit = limit || Math.max(this.#limit, remaining + 1);
    // The reset of a refusal may be the end of a penalty.
    if (isServed) this.#length = Math.max(this.#length, reset);
    if (this.#isRounded) this.#length = Math.min(this.#length, this.#wholeLength + ARRIVAL);
    if (!this.#starts.length) this.#starts.push(sentAt);
    // The tests wait for a refusal that brought no penalty, unless the limit is so low that none would come.
    const wasEarly = number === this.#testNumber;
    if (wasEarly && isDated) this.#isRounded = isServed && remaining === this.#limit - 1;
    if (reset > SECOND + ARRIVAL || (wasEarly && !isServed)) this.#tests = 0;
    else if (reset === SECOND && (!isServed || this.#limit === 1)) this.#tests ??= 2;
    if (wasEarly && this.#tests && !--this.#tests) this.kind = 'vague';
    // A bucket that is low but not empty has refused a heavy attempt, which needs more than is left.
    if (isServed) this.#heavy /= 2;
    else if (remaining && remaining < this.#limit / 4) {
      this.#heavy = Math.max(this.#heavy, 2 * (remaining + 1));
    }
    if (number <= this.#sentBefore) return;

    const isLater = !known || number > known.number;
    if (known && isLater && isServed) {
      this.#compare(known.remaining - remaining, reset, number - known.number, at);
    }
    // It was refused though a window should have started again, or with less to wait than an empty bucket takes to fill.
    const hadRoom = this.kind === 'window' && this.#sentBefore && number - this.#sentBefore <= this.#limit;
    const isUnexplained = this.kind === 'bucket' ? reset < this.#length - SECOND : hadRoom;
    if (!isServed && !remaining && !wasEarly && isUnexplained) this.kind = 'sliding';
    // Within one window, rounding alone moves the reset by up to a second.
    const moved = at + reset - this.#resetAt - (known && remaining < known.remaining ? SECOND : 0);
    const isNewWindow = !known || (isLater && (wasEarly || moved > SECOND / 2));
    if (isNewWindow || (this.kind === 'bucket' ? isLater : remaining < known.remaining)) {
      this.#known = { remaining, reset, number, at };
    }
    this.#resetAt = isNewWindow ? at + reset : Math.min(this.#resetAt, at + reset);
    if (isDated && isServed && remaining === this.#limit - 1) this.#unround(wholeSeconds, at);
  }

  /** Hears how far off the date was for a window's first request. The least of those is the window's length. */
  #unround(wholeSeconds: number, at: number): void {
    const length = (this.#wholeLength = Math.min(this.#wholeLength, wholeSeconds || Infinity));
    if (length > LONGEST_GAP || this.refills) return;
    if (this.#isRounded) this.#resetAt = Math.min(this.#resetAt, at + length);
    else if (this.#isRounded === undefined) this.#unroundedAt = at + length;
  }

  #hasRoom(now: number, cost: number): boolean {
    const { sent, active } = this.#traffic;
    if (now >= this.#resetAt) {
      this.#sentBefore = sent;
      this.#resetAt = now + this.#length + ARRIVAL;
      this.#known = undefined;
    }
    const { remaining, number } = this.#known ?? { remaining: this.#limit, number: this.#sentBefore };
    // Requests may arrive out of order, so those in flight are counted both from the report and from the window's start.
    const sinceReport = remaining - Math.min(active, sent - number) * cost;
    const sinceStart = this.#limit - (sent - this.#sentBefore);
    return Math.max(Math.min(sinceReport, sinceStart), remaining - active * cost) > 0;
  }

  /** Learns from how a report differs from the known one, so many attempts later. */
  #compare(spent: number, reset: number, attempts: number, at: number): void {
    const known = this.#known!;
    // As it is spent, a bucket's reset moves away, and a window's comes nearer.
    const isFurther = reset > known.reset && at + reset > known.at + known.reset + TIMER_SLACK;
    if (spent > 0 && isFurther && this.kind === 'window') this.kind = 'bucket';
    // In a window, no two responses have the same `remaining`.
    if (!spent && reset === SECOND && known.remaining && this.#tests !== 0 && at < this.#resetAt - ARRIVAL) {
      this.kind = 'vague';
    }
    if (this.kind === 'bucket') spent += Math.min(at - known.at, known.reset) * this.#refill;
    if (spent > 0) this.#cost = Math.max(1, (this.#cost + spent / attempts) / 2);
  }

  /**
   * Once connections are open, the next window's requests take about as long to arrive as this one's, so a short window
   * need not lose much of its time to the allowance. If that proves wrong, the window is taken for a sliding one.
   */
  get #arrival(): number {
    return this.kind === 'window' && this.#sentBefore ? Math.min(ARRIVAL, this.#length / 20) : ARRIVAL;
  }

  /** What a bucket gains in a millisecond. */
  get #refill(): number {
    const { remaining, reset } = this.#known!;
    return Math.max(1, this.#limit - remaining) / Math.max(1, reset);
  }
}
