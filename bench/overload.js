// What a throttle does for batches and for live traffic, beside other policies. All on a virtual clock, through the real
// engine, so the figures are the same on any machine.
import nthchance, { bulkhead, circuitBreaker, retryBudget, throttle, transient } from '../dist/esm/index.js';
import { writeChart } from './chart.js';
import { format, printTable } from './report.js';
import { batches, FROM, LENGTH, live, runBatch, runLive, UNTIL } from './scenarios.js';

const policies = {
  '`transient`': () => [],
  'With a budget': (clock) => [retryBudget({ clock })],
  'Budget, breaker, bulkhead': (clock) => [
    retryBudget({ clock }),
    circuitBreaker({ clock }),
    bulkhead({ limit: 50, queue: 200, clock }),
  ],
  'With `throttle()`': (clock) => [throttle({ clock })],
};
const wraps = Object.values(policies).map(
  (use) => (service, options) =>
    nthchance(service).with({ ...transient, ...options, use: use(options.clock) }),
);
const [plain, throttled] = [wraps[0], wraps.at(-1)];
const percent = (share, digits = 0) => `${format(100 * share, digits)}%`;

async function each(items, run) {
  const results = [];
  for (const item of items) results.push(await run(item));
  return results;
}
const least = (results, field) => Math.min(...results.map((result) => result[field]));
const most = (results, field) => Math.max(...results.map((result) => result[field]));
const met = (results, isMet) => `${results.filter(isMet).length} of ${results.length}`;

const examples = {
  '2,000 calls at once, quota 50 a second': [
    runBatch,
    { kind: 'bucket', calls: 2000, rate: 50, burst: 50, hints: true },
  ],
  '2,000 calls at once, 20 at a time allowed': [runBatch, { kind: 'concurrency', calls: 2000, most: 20 }],
  'Capacity falls to half the demand': [runLive, { kind: 'halved', demand: 200 }],
  'Demand is twice the quota': [runLive, { kind: 'aboveQuota', demand: 200 }],
  'An outage of 30 s': [runLive, { kind: 'outage', demand: 200 }],
  '30% of requests fail at random': [runLive, { kind: 'flaky', demand: 200, share: 0.3, status: 500 }],
  Healthy: [runLive, { kind: 'flaky', demand: 200, share: 0 }],
};
const exampleResults = await each(Object.values(examples), ([run, scenario]) =>
  each(wraps, (wrap) => run(wrap, scenario)),
);
printTable('Calls that succeed, of those that the service had room for', [
  ['Service', ...Object.keys(policies)],
  ...Object.keys(examples).map((name, row) => [
    name,
    ...exampleResults[row].map(({ success }) => percent(Math.min(1, success))),
  ]),
]);
console.log(
  `\nThe first batch takes ${format(exampleResults[0].at(-1).requests, 2)} requests a call with a throttle.`,
);

printTable('Batches with a throttle: the worst of each sweep', [
  ['Quota', 'Succeed', 'Requests a call', 'Time ÷ least possible', 'All three targets met'],
  ...(await each(Object.entries(batches), async ([name, scenarios]) => {
    const results = await each(scenarios, (scenario) => runBatch(throttled, scenario));
    const isMet = ({ success, requests, time }) => success >= 0.999 && requests <= 1.15 && time <= 1.3;
    return [
      name,
      percent(least(results, 'success'), 2),
      format(most(results, 'requests'), 2),
      format(most(results, 'time'), 2),
      met(results, isMet),
    ];
  })),
]);
const unlimited = await each([20, 100, 1000], (latency) =>
  runBatch(throttled, { kind: 'none', calls: 2000, latency }),
);
console.log(`\nWith no limit, 2,000 calls take at most ${format(most(unlimited, 'time'), 1)} round trips.`);

printTable('Live traffic with a throttle: the worst of each sweep', [
  ['Service', 'Measured', 'Targets met'],
  ...(await each(Object.entries(live), async ([name, scenarios]) => {
    const results = await each(scenarios, (scenario) => runLive(throttled, scenario));
    const [{ kind, share }] = scenarios;
    const ofBest = `${percent(Math.min(1, least(results, 'success')))} of the best possible`;
    if (kind.startsWith('outage')) {
      const measured = `${ofBest}; ${percent(most(results, 'loadWhileDown'))} of the demand while down; back in ${format(most(results, 'recovery') / 1000, 1)} s`;
      return [
        name,
        measured,
        met(
          results,
          ({ success, loadWhileDown, recovery }) =>
            success >= 0.95 && loadWhileDown <= 0.1 && recovery <= 5000,
        ),
      ];
    }
    if (kind !== 'flaky') return [name, ofBest, met(results, ({ success }) => success >= 0.95)];
    const changes = (await each(scenarios, (scenario) => runLive(plain, scenario))).map(
      ({ success, median }, index) => ({
        points: 100 * (success - results[index].success),
        slower: results[index].median / median - 1,
        refused: results[index].refused,
      }),
    );
    return share
      ? [
          name,
          `${format(Math.max(0, most(changes, 'points')), 1)} points below plain retries`,
          met(changes, ({ points }) => points <= 1),
        ]
      : [
          name,
          `${most(changes, 'refused')} refused; median latency up ${percent(most(changes, 'slower'), 1)}`,
          met(changes, ({ refused, slower }) => !refused && slower < 0.01),
        ];
  })),
]);

/** Averages over two seconds, as arrivals are random. */
function perSecond(times) {
  const counts = Array(LENGTH / 2000).fill(0);
  for (const time of times) if (time < LENGTH) counts[Math.floor(time / 2000)]++;
  return counts.map((count, index) => [2 * index + 1, count / 2]);
}
const halved = exampleResults[2];
writeChart('throttle.svg', {
  description:
    'Load on a server and calls that succeed, while its capacity is half the demand, under four retry policies',
  names: Object.keys(policies).map((name) => name.replaceAll('`', '')),
  xTicks: [0, 10, 20, 30, 40, 50, 60, 70, 80, 90],
  xLabel: 'Seconds',
  band: { from: FROM / 1000, to: UNTIL / 1000, label: 'capacity 100 a second, not 400' },
  panels: [
    {
      title: 'Requests that reach the server, per second',
      yTicks: [0, 200, 400, 600, 800],
      series: halved.map(({ requestTimes }) => perSecond(requestTimes)),
    },
    {
      title: 'Calls that succeed, per second, of 200 that start',
      yTicks: [0, 100, 200, 300, 400, 500],
      series: halved.map(({ successTimes }) => perSecond(successTimes)),
    },
  ],
});
