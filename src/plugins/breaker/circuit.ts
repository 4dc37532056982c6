import { toMilliseconds, toNanoseconds, type Clock } from '../../engine/clock';
import type { SharedState } from '../store';
import { TripRule } from './trip-rule';

/** `'closed'` lets everything through, `'open'` nothing, and `'half-open'` only probes. */
export type CircuitState = 'closed' | 'open' | 'half-open';

/** How an attempt came out. `'unknown'` is one that was aborted, or refused further in. */
export type Health = 'success' | 'failure' | 'unknown';

interface CircuitSettings {
  rule: TripRule;
  cooldown: number;
  probes: number;
  clock: Clock;
  onChange: (state: CircuitState, previous: CircuitState) => void;
  /** Told when attempts, and not a person or the fleet, have opened or closed it. */
  onVerdict: (state: SharedState) => void;
}

/** The least time that probes get to answer. Without a limit, one that hangs would keep the circuit half-open. */
const PROBE_PATIENCE = 30_000;

/** The state machine of a breaker. It has no timer: time takes effect when the state is next looked at. */
export class Circuit {
  readonly #settings: CircuitSettings;
  #state: CircuitState = 'closed';
  /** When the cooldown ends. Once all probes have been sent, it is when we stop waiting for them. */
  #until = 0n;
  /** Grows at each trip and each close, so that a late answer from before does not count. */
  #round = 0;
  /** How many probes have been sent since it became half-open. One that was aborted or refused does not count. */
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
      // The round number stays the same, so a probe that is merely slow can still close the circuit.
      this.#until += toNanoseconds(cooldown);
      this.#change('open');
      return this.state;
    }
    return this.#state;
  }

  get cooldownLeft(): number {
    return this.#state === 'open' ? Math.max(0, toMilliseconds(this.#until - this.#now())) : 0;
  }

  /** Whether it would refuse a further attempt now. */
  get isRefusing(): boolean {
    const state = this.state;
    return state === 'open' || (state === 'half-open' && this.#spell.admitted >= this.#settings.probes);
  }

  /** Asks to make an attempt. If it may, gives the function to report to. A later word may follow `'unknown'`. */
  admit(): ((health: Health) => void) | undefined {
    if (this.isRefusing) return undefined;
    const { probes, cooldown, rule } = this.#settings;
    const state = this.#state;
    const round = this.#round;
    const spell = this.#spell;
    let hasPlace = state === 'half-open';
    if (hasPlace) {
      spell.admitted++;
      this.#until = this.#now() + toNanoseconds(Math.max(cooldown, PROBE_PATIENCE));
    }
    return (health) => {
      if (round !== this.#round) return;
      if (health === 'unknown') {
        if (hasPlace) spell.admitted--;
        hasPlace = false;
        return;
      }
      const shouldOpen = rule.record(health === 'failure');
      if (state === 'closed' ? shouldOpen : health === 'failure') {
        rule.markTripped();
        this.#decide(cooldown);
      } else if (state !== 'closed' && ++this.#successes >= probes) {
        rule.clear();
        this.#decide('closed');
      }
    };
  }

  /** Opens or closes on somebody else's word, and forgets what it has counted. */
  adopt(state: SharedState): void {
    this.#settings.rule.clear();
    this.#enter(state);
  }

  #decide(state: SharedState): void {
    this.#settings.onVerdict(state);
    this.#enter(state);
  }

  #enter(state: SharedState): void {
    this.#round++;
    this.#successes = 0;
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
