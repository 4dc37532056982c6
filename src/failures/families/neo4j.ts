import { readText } from '../../values/read';
import type { Family } from '../family';

/** Neo4j, whose codes name their class, as in `Neo.TransientError.Transaction.DeadlockDetected`. */
// prettier-ignore
export const neo4j: Family = {
  owns: ({ name }) => name === 'Neo4jError',
  rules: [
    ['lasting', /Server certificate is not trusted/],
    ['undone', 'Neo.TransientError.Transaction.DeadlockDetected'],
    // A connection that was lost or never made, or a change of leader
    ['passing', 'ServiceUnavailable', 'SessionExpired', 'Neo.ClientError.Cluster.NotALeader',
      'Neo.ClientError.Security.AuthorizationExpired', /^Connection acquisition timed out/,
      ({ error }) => readText(error, 'code').startsWith('Neo.TransientError.')],
    ['rejected', ({ error }) => readText(error, 'code').startsWith('Neo.ClientError.')],
  ],
};
