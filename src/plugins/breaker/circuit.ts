import { toMilliseconds, toNanoseconds, type Clock } from '../../engine/clock';
import type { SharedState } from '../store';

/** `'closed'` lets everything through, `'open'` nothing, and `'half-open'` only probes. */
export type CircuitState = 'closed' | 'open' | 'half-open';

/** How an attempt came out. `'unknown'` is one that was aborted, or refused further in. */
export type Health = 'success' | 'failure' | 'unknown';

/** Decides when a closed circuit opens. */
export interface TripRule {
  /** Counts an attempt, and says whether to open. */
  record(failed: boolean): boolean;
  clear(): void;
}

interface CircuitSettings {
  rule: TripRule;
  cooldown: number;
  probes: number;
  clock: Clock;
  onChange: (state: CircuitState, previous: CircuitState) => void;
  publish: (state: SharedState) => void;
}

/** The least time that probes get to answer. Without a limit, one that hangs would keep the circuit half-open. */
const PROBE_PATIENCE = 30_000;

/** The state machine of a breaker. It has no timer: time takes effect when the state is next looked at. */
export class Circuit {
  readonly #settings: CircuitSettings;
  #state: CircuitState = 'closed';
  /** When the cooldown ends or, with all probes out, the patience for them. */
  #until = 0n;
  /** Grows at each trip and each close, so that a late answer from before does not count. */
  #round = 0;
  /** The probes of this half-open spell, less those that came back with no answer. */
  #spell = { admitted: 0 };
  #successes = 0;

  constructor(settings: CircuitSettings) {
    this.#settings = settings;
  }

  get state(): CircuitState {
    const { probes, cooldown } = this.#settings;
    if (this.#state === 'open' && !this.cooldownLeft) {
      this.#spell = { admitted: this.#successes };
      this.#change('half-open');
    } else if (this.#state === 'half-open' && this.#spell.admitted >= probes && this.#now() >= this.#until) {
      // The round goes on, so a probe that is merely slow can still close the circuit.
      this.#until += toNanoseconds(cooldown);
      this.#change('open');
      return this.state;
    }
    return this.#state;
  }

  get cooldownLeft(): number {
    return this.#state === 'open' ? Math.max(0, toMilliseconds(this.#until - this.#now())) : 0;
  }

  /** Asks to make an attempt. If it may, gives the function to report to, once. */
  admit(): ((health: Health) => void) | undefined {
    const { probes, cooldown } = this.#settings;
    const state = this.state;
    const round = this.#round;
    const spell = this.#spell;
    if (state === 'open' || (state === 'half-open' && spell.admitted >= probes)) return undefined;
    if (state === 'half-open') {
      spell.admitted++;
      this.#until = this.#now() + toNanoseconds(Math.max(cooldown, PROBE_PATIENCE));
    }
    return (health) => {
      if (round !== this.#round) return;
      if (state === 'closed') {
        if (health !== 'unknown' && this.#settings.rule.record(health === 'failure')) this.decide(cooldown);
      } else if (health === 'unknown') spell.admitted--;
      else if (health === 'failure') this.decide(cooldown);
      else if (++this.#successes >= probes) this.decide('closed');
    };
  }

  /** Opens or closes, and tells the fleet. */
  decide(state: SharedState): void {
    this.#settings.publish(state);
    this.adopt(state);
  }

  /** Opens or closes. */
  adopt(state: SharedState): void {
    this.#round++;
    this.#successes = 0;
    this.#settings.rule.clear();
    if (state !== 'closed') this.#until = this.#now() + toNanoseconds(state);
    this.#change(state === 'closed' ? 'closed' : 'open');
  }

  #change(state: CircuitState): void {
    const previous = this.#state;
    this.#state = state;
    if (state !== previous) this.#settings.onChange(state, previous);
  }

  #now(): bigint {
    return this.#settings.clock.now();
  }
}
