import { hasHalted, type Start } from './limit';

/** A fall of the limit is looked at in two stretches of this many refusals. */
const STRETCH = 3;
/** So many refusals beyond the tolerated share show that there is a real quota too. */
const MOST_EXCESS = 10;

/** Whether the limit fell between two refusals, though the service took at least half of what it was sent. */
const isNeedlessFall = (from: Start, to: Start): boolean =>
  from.limit >= 1.4 * to.limit && to.number - from.number >= 2 * STRETCH;

/**
 * Tells refusals that have nothing to do with the load from those of a quota. A service may turn away a share of all
 * requests, as when it is short of capacity for all its customers, or one key of many has used up its own quota. To slow
 * down for each of those would bring the throttle to a halt, and help nobody.
 *
 * A quota that other processes draw on looks much the same, and there it is right to give way. So a suspicion is acted
 * on only once giving way does harm: the throttle has all but halted, or its callers are falling behind.
 */
export class Noise {
  /** The latest attempts that were refused, oldest first. */
  #refused: Start[] = [];
  /** The limit before it began to fall for no gain, the share of attempts refused meanwhile, and how many were held. */
  #suspicion: { limit: number; share: number; held?: number } | undefined;
  /** The share of attempts whose refusal is put down to noise. */
  #tolerated = 0;
  /** How many more refusals there have lately been than that share. */
  #excess = 0;
  /** The number of the latest attempt that was refused. */
  #lastRefused = 0;

  /** A limit that is back where it was has come to no harm. */
  onStart(limit: number): void {
    if (this.#suspicion && limit >= this.#suspicion.limit) this.#suspicion = undefined;
  }

  /** Notes a refusal, and gives whether it is within the noise. Once one is not, all count again. */
  absorbs(start: Start): boolean {
    const sentSince = Math.max(0, start.number - this.#lastRefused);
    this.#lastRefused += sentSince;
    this.#excess = Math.max(0, this.#excess - sentSince * this.#tolerated) + 1;
    if (this.#tolerated && this.#excess < MOST_EXCESS) return true;
    this.#tolerated = this.#excess = 0;
    const refused = (this.#refused = [...this.#refused.slice(-2 * STRETCH), start]);
    const [first, middle, last] = [refused[0]!, refused[STRETCH], refused[2 * STRETCH]];
    if (middle && last && isNeedlessFall(first, middle) && isNeedlessFall(middle, last)) {
      this.#suspicion ??= { limit: first.limit, share: (2 * STRETCH) / (last.number - first.number) };
    }
    return false;
  }

  /** Gives the limit to go back to, if `limit` has fallen so far that it is time to act on a suspicion. */
  whenHalted(limit: number): number | undefined {
    return this.#suspicion && hasHalted(limit, this.#suspicion.limit) ? this.confirm() : undefined;
  }

  /** The same, if calls keep coming faster than they leave. A batch or a pool of workers does not do that. */
  whenPilingUp(held: number): number | undefined {
    return this.#suspicion && held > 2 * (this.#suspicion.held ??= held) + 10 ? this.confirm() : undefined;
  }

  /** Starts to tolerate the suspected noise, if there is any. Gives the limit to go back to. */
  confirm(): number | undefined {
    const suspicion = this.#suspicion;
    if (!suspicion) return undefined;
    this.#tolerated = Math.min(0.5, 0.1 + 1.5 * suspicion.share);
    this.#suspicion = undefined;
    this.#refused = [];
    return suspicion.limit;
  }
}
