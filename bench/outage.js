// Simulations through the real engine, on a virtual clock. They give the same figures on any machine.
import nthchance, { circuitBreaker, hedge, retryBudget } from '../dist/esm/index.js';
import { writeChart } from './chart.js';
import { format, percentile, printTable, sum } from './report.js';
import { seeded, virtualClock } from './virtual-time.js';

// The outage is no multiple of the breaker's cooldown, which would flatter it.
const [CLIENTS, SECONDS, DOWN_FROM, DOWN_UNTIL, QUEUE_SECONDS] = [1000, 90, 15, 38, 3];

const policies = {
  'Plain backoff': () => ({}),
  Jitter: () => ({ jitter: 'full' }),
  'Jitter, budget': (clock) => ({ jitter: 'full', use: [retryBudget({ clock })] }),
  'Jitter, budget, breaker': (clock) => ({
    jitter: 'full',
    use: [retryBudget({ clock }), circuitBreaker({ clock })],
  }),
};

/** Serves requests in order at a fixed rate, those too whose clients have stopped waiting. */
function limitedServer(clock, capacity, onRequest) {
  let busyUntil = 0;
  return () =>
    new Promise((resolve, reject) => {
      onRequest();
      const isDown = clock.time >= DOWN_FROM * 1000 && clock.time < DOWN_UNTIL * 1000;
      if (isDown || busyUntil - clock.time > QUEUE_SECONDS * 1000) {
        return void clock.setTimer(() => reject('refused'), 5);
      }
      busyUntil = Math.max(busyUntil, clock.time) + 1000 / capacity;
      clock.setTimer(resolve, busyUntil - clock.time + 20);
    });
}

async function simulateOutage(policy, capacity) {
  const clock = virtualClock();
  const arrivals = seeded(1);
  const perSecond = () => Array(SECONDS + 10).fill(0);
  const [requests, started, succeeded, answers] = [perSecond(), perSecond(), perSecond(), perSecond()];
  const second = () => Math.floor(clock.time / 1000);
  const server = limitedServer(clock, capacity, () => requests[second()]++);
  const call = nthchance(server).with({ attemptTimeout: 1000, random: seeded(2), clock, ...policy(clock) });

  // A client calls once a second on average, whether or not its last call is done.
  const scheduleCall = () => clock.setTimer(makeCall, -1000 * Math.log(1 - arrivals()));
  function makeCall() {
    const startedIn = second();
    if (startedIn >= SECONDS) return;
    started[startedIn]++;
    call().then(
      () => (succeeded[startedIn]++, answers[second()]++),
      () => {},
    );
    scheduleCall();
  }
  for (let client = 0; client < CLIENTS; client++) scheduleCall();
  await clock.runUntil((SECONDS + 9) * 1000);

  const lastBadSecond = started.findLastIndex((count, index) => succeeded[index] < 0.99 * count);
  const recovery =
    lastBadSecond === SECONDS - 1 ? 'never' : `${Math.max(0, lastBadSecond + 1 - DOWN_UNTIL)} s`;
  const loadWhileDown = format(sum(requests.slice(DOWN_FROM, DOWN_UNTIL)) / (DOWN_UNTIL - DOWN_FROM));
  const verdict = `${format((100 * sum(succeeded)) / sum(started))}%, ${recovery}`;
  return { loadWhileDown, verdict, requests, answers };
}

/** Makes 10,000 calls, one each millisecond, and gives their runs. */
async function tenThousandCalls(work, makePlugins) {
  const clock = virtualClock();
  let requests = 0;
  const call = nthchance(() => (requests++, work(clock))).with({ clock, use: makePlugins(clock) });
  const runs = [];
  for (let ms = 1; ms <= 10_000; ms++) {
    clock.setTimer(() => runs[runs.push(call.start()) - 1].result.catch(() => {}), ms);
  }
  await clock.runUntil(20_000);
  return { runs, perCall: format(requests / runs.length, 3) };
}

const capacities = [1100, 1250, 2500];
const outageRows = [];
const tightest = [];
for (const [name, policy] of Object.entries(policies)) {
  const results = [];
  for (const capacity of capacities) results.push(await simulateOutage(policy, capacity));
  outageRows.push([name, results[0].loadWhileDown, ...results.map((result) => result.verdict)]);
  tightest.push(results[0]);
}
printTable('An outage: load, and for each capacity the calls that succeed and the time to recover', [
  ['Policy', 'Requests/s while down', ...capacities.map((capacity) => `Capacity ${format(capacity)}/s`)],
  ...outageRows,
]);

const series = (field) =>
  tightest.map((result) => result[field].slice(0, SECONDS).map((count, index) => [index + 0.5, count]));
writeChart('outage.svg', {
  description: 'Load on a server and calls that succeed, through an outage, under four retry policies',
  names: Object.keys(policies),
  xTicks: [0, 15, 30, 45, 60, 75, 90],
  xLabel: 'Seconds',
  band: { from: DOWN_FROM, to: DOWN_UNTIL, label: 'server down' },
  panels: [
    {
      title: 'Requests that reach the server, per second',
      yTicks: [0, 1000, 2000, 3000, 4000],
      series: series('requests'),
      mark: { y: capacities[0], label: 'capacity' },
    },
    { title: 'Calls that succeed, per second', yTicks: [0, 500, 1000, 1500], series: series('answers') },
  ],
});

const budgetRows = [];
for (const failing of [1, 0.01]) {
  for (const budgeted of [false, true]) {
    const random = seeded(3);
    const work = () => random() >= failing || Promise.reject('down');
    const { runs, perCall } = await tenThousandCalls(work, (clock) =>
      budgeted ? [retryBudget({ clock })] : [],
    );
    const refused = runs.filter((run) => run.last.decision.reason === 'budget').length;
    budgetRows.push([`${failing * 100}%`, budgeted ? 'default' : 'none', perCall, format(refused)]);
  }
}
printTable('A budget', [
  ['Attempts that fail', 'Budget', 'Requests per call', 'Retries refused'],
  ...budgetRows,
]);

const hedgeRows = [];
for (const hedged of [false, true]) {
  const random = seeded(4);
  const latency = () => (40 + 20 * random()) * (random() < 0.05 ? 20 : 1);
  const work = (clock) => new Promise((resolve) => clock.setTimer(resolve, latency()));
  const { runs, perCall } = await tenThousandCalls(work, () => (hedged ? [hedge({ delay: 75 })] : []));
  const times = runs.map((run) => run.elapsed);
  hedgeRows.push([
    hedged ? '`hedge({ delay: 75 })`' : 'none',
    ...[0.5, 0.99].map((share) => `${format(percentile(times, share))} ms`),
    perCall,
  ]);
}
printTable('Hedging', [['Plugin', 'Median', '99th percentile', 'Requests per call'], ...hedgeRows]);
