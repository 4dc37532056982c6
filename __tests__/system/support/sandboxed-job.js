// A processor for BullMQ to run in a sandbox. It fails twice.
import { retryJobs } from 'nthchance/bullmq';

const warnings = [];
console.warn = (message) => warnings.push(message);

export default retryJobs(
  (_, { number }) => (number < 3 ? Promise.reject(new Error('busy')) : { number, warnings }),
  {
    backoff: 0,
  },
);
