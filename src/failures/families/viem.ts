import { read } from '../../values/read';
import type { Family } from '../family';

/** viem, for Ethereum's JSON-RPC. Its errors wrap one another, several deep. */
// prettier-ignore
export const viem: Family = {
  owns: ({ error }) => !!read(error, 'shortMessage') && !!read(error, 'version'),
  rules: [
    // Some providers give the code of a rate limit to a query that is too wide.
    ['rejected', /more than \d+ results/, 'InvalidParamsRpcError', 'UserRejectedRequestError', 'InsufficientFundsError',
      // viem takes any internal error of a contract call for a revert. A real one has data, or says that it is one.
      ({ error, name }) => name === 'ContractFunctionRevertedError' && !!read(error, 'raw'),
      ({ name }) => name.endsWith('NotFoundError'), 'ExecutionRevertedError'],
    ['overloaded', 'LimitExceededRpcError'],
    ['passing', 'InternalRpcError', 'SocketClosedError', 'WebSocketRequestError'],
  ],
  // Its transports retry three times by default, and leave no trace of that.
  sentBefore: () => true,
};
