import type { Sent } from './limit';
import { ROUND_TRIP } from './opening';
import { LONGEST_GAP, MEMORY, SECOND } from './times';

/** A time in which attempts are refused, and only probes test whether that still holds. They go ever further apart. */
export class Stall {
  readonly since: number;
  /** How many attempts had been sent when it began. */
  readonly sent: number;
  /** Below this many in flight, attempts go on. It is 0 when none does. */
  wall: number;
  /** The probe in flight. */
  probe: Sent | undefined;
  nextProbe: number;
  /** How many probes have been refused, and when the latest of them was sent. */
  failures = 0;
  triedAt = -Infinity;

  constructor(wall: number, sent: number, now: number) {
    this.since = now;
    this.sent = sent;
    this.wall = wall;
    this.nextProbe = now + ROUND_TRIP / 2;
  }

  onProbeRefused({ at }: Sent, hint: number, patience: number, now: number): void {
    this.failures++;
    this.triedAt = at;
    this.nextProbe = now + this.#gap(now - this.since, hint, patience);
  }

  #gap(age: number, hint: number, patience: number): number {
    // Beside a wall the work goes on, so there is no hurry. Nor is there until a hint has passed.
    if (this.wall) return Math.min(age + 4 * hint, MEMORY / 2);
    if (hint) return Math.min(4 * age, hint);
    // Past `patience` a call waits only for the next probe, so that should come soon.
    return Math.min(age, Math.sqrt(age * SECOND), age > patience ? SECOND : LONGEST_GAP);
  }
}
