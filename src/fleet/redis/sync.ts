import { systemClock, toMilliseconds } from '../../engine/clock';

/** What one plugin exchanges with one key, again and again. */
export interface Sync {
  readonly key: string;
  /** The script's letter for it. */
  readonly kind: 'b' | 'c' | 't';
  /** @param validFor For how many milliseconds the others should count this process as running. 0 when it leaves. */
  report(validFor: number): number[];
  onReply(numbers: number[], validFor: number): void;
  /** Whether it has something to tell that should not wait for the next interval. */
  isUrgent(): boolean;
  /** Whether its reports say anything. If not, and if it is not in use, it syncs less often. */
  hasNews(): boolean;
}

export const localTime = (): number => toMilliseconds(systemClock.now());
