import type { PluginRun } from '../../engine/plugin';
import { QUORUM } from './limit';
import type { Signs } from './signs';
import { LONGEST_GAP } from './times';

/** The attempts that the default decider allows. A call that is refused so often while others get through is at fault. */
const TRIES = 3;
/** Where refused calls have been getting through, one may be unlucky this often, as a heavy one is under a quota of tokens. */
const UNLUCKY = 10;
/** With so many refused calls for each that was served, and fewer than so many held for each, it is not the calls' fault. */
const MAJORITY = 3;

/** The refusals of one call. Attempts are known by their numbers. */
export interface Call {
  refusals: number;
  /** How many of those spend no retry. */
  excused: number;
  /** How often it was refused again though another got through meanwhile, or with no other call to compare it with. */
  strikes: number;
  first: number;
  latest: number;
  hint: number;
  /** Whether its refusals may still be about the service. */
  isCredible: boolean;
}

/** What else is going on when a call is refused. */
export interface Scene {
  /** The number of the latest attempt that may have arrived before the refused one, and of the latest that was served. */
  readonly number: number;
  readonly served: number;
  /** How many other attempts are in flight and held, and whether a call that has made none is among them. */
  readonly active: number;
  readonly held: number;
  readonly hasUntried: boolean;
  readonly isLimited: boolean;
  readonly isPaced: boolean;
  /** Whether its route and those like it have been refused as a whole and never served, though others have. */
  readonly isBroken: boolean;
}

export interface Verdict {
  readonly call: Call;
  /** Whether there is reason to wait for the service, and not to let this call run out of retries. */
  readonly isWorthWaiting: boolean;
  /** Whether, beyond that, the service works and yet refuses nearly all calls. */
  readonly isLikelyLoad: boolean;
  /** How many refused calls make an objection with this one, or 0 if it adds nothing to one. */
  readonly quorum: number;
}

/** Tells refusals that are about the service from those that follow a call around. */
export class Calls {
  readonly #calls = new WeakMap<PluginRun, Call>();
  /** How many calls have been refused and have not ended. */
  #count = 0;
  #served = 0;
  /** Above 0 if refused calls have lately been served in the end, and below if they have been refused to the last. */
  #credit = 0;

  get doRetriesHelp(): boolean {
    return this.#credit > 0;
  }

  of(run: PluginRun): Call | undefined {
    return this.#count ? this.#calls.get(run) : undefined;
  }

  onServed(run: PluginRun): void {
    this.#served++;
    if (this.of(run)) this.#credit = Math.min(2 * TRIES, this.#credit + 1);
  }

  onEnd(run: PluginRun): void {
    if (this.#count && this.#calls.delete(run)) this.#count--;
  }

  onRefused(run: PluginRun, { answer, hint }: Signs, scene: Scene): Verdict {
    const { number, served, active, held, hasUntried, isLimited, isPaced, isBroken } = scene;
    const call = this.#calls.get(run) ?? this.#add(run, number);
    const { doRetriesHelp } = this;
    const company = active + Math.max(held, this.#count - 1);
    const isRepeat = call.refusals++ > 0;
    const isCommon = this.#count - 1 > MAJORITY * this.#served && MAJORITY * this.#count > held;
    const servesFew = isCommon && served > 0;
    const isPassedOver = isRepeat && !isCommon && served > call.first;
    if (isRepeat && ((!isCommon && served > call.latest) || !company)) {
      // A long hint that was waited out, with no limit in sight, should have been enough.
      call.strikes += call.hint > LONGEST_GAP && !isLimited ? Infinity : 1;
    }
    Object.assign(call, {
      latest: number,
      hint,
      isCredible: call.strikes < (doRetriesHelp ? UNLUCKY : TRIES),
    });

    // Untried calls can show whether the service is to blame. Without any, it takes the service's word or enough others.
    const saysLoad = answer === 'throttled' || answer === 'unreached' || hint > 0;
    const isShown = saysLoad
      ? company > 0 || !isRepeat
      : (answer === 'unavailable' || servesFew) && this.#credit >= 0 && company >= QUORUM - 1;
    const hasReason = hasUntried || (doRetriesHelp && (isPaced || company > 0)) || (isShown && !isPassedOver);
    const isWorthWaiting = hasReason && (saysLoad || !isBroken);
    const isWitness = !isRepeat || (isWorthWaiting && company > 0 && (doRetriesHelp || !isPassedOver));
    // With fewer calls than a quorum, it is enough that all are refused twice.
    const quorum = isRepeat && !isPassedOver ? Math.max(2, Math.min(QUORUM, this.#count)) : QUORUM;
    const isLikelyLoad = isWorthWaiting && servesFew;
    return { call, isWorthWaiting, isLikelyLoad, quorum: call.isCredible && isWitness ? quorum : 0 };
  }

  /**
   * Settles whether the refusal spends a retry.
   * @param isHeld Whether the throttle is now holding attempts back for refusals like it.
   * @param mayBeLoad Whether the service said that it was for load, and has served others.
   */
  excuse({ call, isWorthWaiting, isLikelyLoad }: Verdict, isHeld: boolean, mayBeLoad: boolean): void {
    if (isHeld && isWorthWaiting && call.isCredible) return void (call.excused = call.refusals);
    // A limit may take a few refusals to find, so a call has some to spare unless that has been in vain.
    const spare = this.doRetriesHelp || isLikelyLoad ? 2 : +(mayBeLoad && !this.#credit);
    call.excused = Math.max(call.isCredible ? call.excused : 0, Math.min(call.refusals, spare));
    if (call.strikes && call.refusals - call.excused >= TRIES) {
      this.#credit = Math.max(-1, this.#credit - TRIES);
    }
  }

  #add(run: PluginRun, number: number): Call {
    const call = {
      refusals: 0,
      excused: 0,
      strikes: 0,
      first: number,
      latest: number,
      hint: 0,
      isCredible: true,
    };
    this.#calls.set(run, call);
    this.#count++;
    return call;
  }
}
