import type { Family } from '../family';

/** ioredis and node-redis. The server's replies have no code, only a first word. */
// prettier-ignore
export const redis: Family = {
  rules: [
    ['cancelled', /^The command was aborted$/],
    // A BullMQ job's attempt whose worker died
    ['passing', 'WorkerLostError'],
    // A script may have written before it met the trouble.
    ['passing', /^(READONLY|LOADING|CLUSTERDOWN|TRYAGAIN|MASTERDOWN) .* script: /],
    // The server would not run the command, as in a failover.
    ['undone', /^(READONLY|LOADING|CLUSTERDOWN|TRYAGAIN|MASTERDOWN|NOREPLICAS) [A-Z]/, /^BUSY Redis is busy/,
      /^ERR max number of clients reached/],
    // The client would not send it.
    ['undone', /^The client is offline$/, /^(Stream isn't writeable|Cluster isn't ready) and enableOfflineQueue/],
    ['passing', 'MaxRetriesPerRequestError', 'ClusterAllFailedError', 'ConnectionTimeoutError', 'SocketTimeoutError',
      'CommandTimeoutDuringMaintenanceError', /^Connection is closed\.$/, /^Command timed out/, /^Connection timeout$/,
      /^Socket closed unexpectedly$/, /^Socket timeout/, /^Too many Cluster redirections/,
      /^All (sentinels are unreachable|the root nodes are unavailable)/, /^None of startup nodes is available$/],
    ['rejected', /^(WRONGTYPE|EXECABORT|NOPERM|CROSSSLOT) /, /^ERR (unknown command|wrong number|syntax error|value is not)/],
  ],
  // ioredis sends a command again if the connection was lost before its reply.
  sentBefore: ({ name, message }) => name === 'ReplyError' || message.includes('enableOfflineQueue'),
};
