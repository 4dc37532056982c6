import nthchance, {
  bulkhead,
  circuitBreaker,
  hedge,
  instantClock,
  isTransient,
  logging,
  retryBudget,
} from 'nthchance';
import { tracing } from 'nthchance/otel';
import pino from 'pino';
import winston from 'winston';

// Plugins fit a function of any type, and real loggers need no cast.
nthchance(async (id: number) => id).with({
  clock: instantClock(),
  use: [
    tracing(),
    logging(console),
    logging(pino()),
    logging(winston.createLogger()),
    retryBudget(),
    circuitBreaker({ isFailure: isTransient }),
    bulkhead({ limit: 1 }),
    hedge({ delay: 1 }),
  ],
});
