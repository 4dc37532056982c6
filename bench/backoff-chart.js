import { decorrelated, exponential, fibonacci, fixed, linear, preview } from '../dist/esm/index.js';
import { writeChart } from './chart.js';
import { seeded } from './virtual-time.js';

const policies = {
  fixed: { backoff: fixed(500) },
  linear: { backoff: linear(500) },
  fibonacci: { backoff: fibonacci(500) },
  exponential: { backoff: exponential(500) },
  'exponential, full jitter': { backoff: exponential(500), jitter: 'full' },
  decorrelated: { backoff: decorrelated(500) },
};

const series = [];
for (const options of Object.values(policies)) {
  const records = await preview({ ...options, retries: 10, totalTimeout: Infinity, random: seeded(1) });
  series.push(records.slice(0, -1).map(({ decision }, index) => [index + 1, decision.delay]));
}

writeChart('backoff.svg', {
  description: 'The wait before each of ten retries under six backoff strategies',
  names: Object.keys(policies),
  xTicks: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10],
  xLabel: 'Retry',
  panels: [
    {
      title: 'Wait in milliseconds, each from 500, under the default maxDelay',
      yTicks: [0, 2500, 5000, 7500, 10_000],
      series,
    },
  ],
});
