import { registry } from '../engine/registry';
import { invalid } from '../values/invalid';
import { read, withCauses } from '../values/read';

/**
 * Marks an error so that no built-in decider retries it, at any layer, and gives it back unchanged.
 * @example if (!user) throw permanent(new Error('no such user'));
 */
export function permanent<Thrown>(error: Thrown): Thrown {
  if (Object(error) !== error) {
    // Marked too: this is thrown where the user meant to stop the retries.
    throw permanent(
      Object.assign(invalid('the argument of permanent', 'an object', error), { cause: error }),
    );
  }
  registry.stops.set(error as object, 'permanent');
  return error;
}

/** Why no built-in decider may retry this error, whatever `retryIf` says, or `undefined`. */
export function reasonToStop(error: unknown): string | undefined {
  if (read(error, 'name') === 'CircuitOpenError') return 'circuit-open';
  const marked = withCauses(error).map((link) => registry.stops.get(link as object));
  return marked[0] ?? marked.find((reason) => reason === 'permanent');
}
