// What a throttle does for batches and for live traffic, beside other policies. All on a virtual clock, through the real
// engine, so the figures are the same on any machine. Usage: node bench/overload.js [first seed] [how many]
import nthchance, { bulkhead, circuitBreaker, retryBudget, throttle, transient } from '../dist/esm/index.js';
import { writeChart } from './chart.js';
import { compare, kinds } from './programs.js';
import { format, percentile, printTable, sum } from './report.js';
import { drawLive, FROM, LENGTH, runLive, UNTIL } from './scenarios.js';
import { drawWorld, playWorld } from './worlds.js';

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
const [first = 1, count = 300] = process.argv.slice(2).map(Number);
const seeds = (length) => Array.from({ length }, (_, index) => first + index);
const howMany = (results, isCounted) => `${results.filter(isCounted).length} of ${results.length}`;

const worlds = await each(seeds(count).map(drawWorld), async (world) => ({
  ...world,
  best: await playWorld(plain, world, true),
  results: await each([plain, throttled], (wrap) => playWorld(wrap, world)),
}));
const isGood = ({ calls, best }, { served, requests, time }) =>
  served === calls && requests <= 1.15 * calls + 15 && time <= 1.3 * best.time + 2000;
printTable(
  'Batches behind limits. Good: no call lost, 1.15 requests a call + 15, 1.3 times the least time + 2 s',
  [
    ['Policy', 'Worlds that lose no call', 'Good worlds', 'Median requests a call', 'Median time ÷ least'],
    ...['`transient`', 'With `throttle()`'].map((name, index) => {
      const median = (of) =>
        format(
          percentile(
            worlds.map((world) => of(world.results[index], world)),
            0.5,
          ),
          2,
        );
      return [
        name,
        howMany(worlds, ({ calls, results }) => results[index].served === calls),
        howMany(worlds, (world) => isGood(world, world.results[index])),
        median(({ requests }, { calls }) => requests / calls),
        median(({ time }, { best }) => time / best.time),
      ];
    }),
  ],
);
const published = worlds.filter(
  ({ kind, tells }) => kind.endsWith('window') && ['its quota', 'both'].includes(tells),
);
const perCall =
  sum(published.map(({ results }) => results[1].requests)) / sum(published.map(({ calls }) => calls));
console.log(`\nWhere a window is published, a throttle sends ${format(perCall, 3)} requests a call.`);

const programs = await each(seeds(3 * count), (seed) => compare(plain, throttled, seed));
printTable('Programs that a throttle cannot help. Harm: fewer served, or over 1.25 times the time + 2 s', [
  ['Program', 'Harmed', 'With fewer served'],
  ...Object.keys(kinds).map((name) => {
    const results = programs.filter(({ kind }) => kind === name);
    return [
      name,
      howMany(results, ({ isHarm }) => isHarm),
      howMany(results, ({ ours, without }) => ours.served < without.served),
    ];
  }),
]);

const live = await each(seeds(count / 6).map(drawLive), async (scenario) => ({
  ...scenario,
  results: await each([plain, throttled], async (wrap) => (await runLive(wrap, scenario)).success),
}));
printTable('Live traffic: calls that succeed, of those that the service had room for, at worst', [
  ['Trouble', '`transient`', 'With `throttle()`'],
  ...[...new Set(live.map(({ kind }) => kind))].map((name) => {
    const results = live.filter(({ kind }) => kind === name).map(({ results }) => results);
    return [name, ...[0, 1].map((index) => percent(Math.min(1, ...results.map((pair) => pair[index]))))];
  }),
]);

/** Averages over two seconds, as arrivals are random. */
function perSecond(times) {
  const counts = Array(LENGTH / 2000).fill(0);
  for (const time of times) if (time < LENGTH) counts[Math.floor(time / 2000)]++;
  return counts.map((count, index) => [2 * index + 1, count / 2]);
}
const halved = await each(wraps, (wrap) => runLive(wrap, { kind: 'halved', demand: 200 }));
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
