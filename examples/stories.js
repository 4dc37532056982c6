import nthchance, { explain, throttle, transient } from 'nthchance';
import { startFlakyServer } from './flaky-server.js';

const server = await startFlakyServer();

async function getJson(path, init) {
  const response = await fetch(server.url + path, init);
  const body = await response.json();
  if (!response.ok) throw Object.assign(new Error(body), { status: response.status });
  return body;
}

/** On a terminal, a line that is not final is drawn over. */
function show(line, isFinal) {
  process.stdout.write(process.stdout.isTTY ? `\r\x1b[K${line}${isFinal ? '\n' : ''}` : `${line}\n`);
}

try {
  console.log('1. Recovery by backoff\n');
  const getUser = nthchance(getJson).with({ name: 'getUser', retries: 5, delayMultiplier: 200 });
  await getUser('/user');
  console.log(explain(getUser));

  console.log('\n2. A decider swaps an expired token for a fresh one\n');
  const listOrders = (token) => getJson('/orders', { headers: { authorization: `Bearer ${token}` } });
  const orders = nthchance(listOrders).with((run) =>
    run.last.error?.status === 401 && run.attempt === 1
      ? { retry: true, args: ['fresh-token'], reason: 'token refreshed' }
      : { retry: false },
  );
  await orders('stale-token');
  console.log(explain(orders));

  console.log('\n3. An abort, while the server stalls\n');
  const getReport = nthchance
    .abortable(({ signal }) => getJson('/report', { signal }))
    .with({ name: 'getReport', attemptTimeout: 300, delayMultiplier: 100 });
  setTimeout(() => getReport.abort(new Error('the user left')), 550);
  await getReport().catch((error) => console.log(explain(error)));

  console.log('\n4. 200 calls at once, to a server that takes 10 at a time and does not say so\n');
  for (const limiter of [undefined, throttle()]) {
    const label = limiter ? 'with throttle()' : 'retries alone  ';
    let [requests, succeeded] = [0, 0];
    const resize = nthchance(() => (requests++, getJson('/thumbnail'))).with({
      ...transient,
      delayMultiplier: 50,
      use: limiter ? [limiter] : [],
    });
    const tally = () => `  ${label}  ${succeeded} succeeded, with ${requests} requests`;
    const progress = setInterval(() => {
      const held = limiter ? `; ${limiter.active} in flight, ${limiter.queued} held, ${limiter.state}` : '';
      show(tally() + held, false);
    }, 250);
    await Promise.allSettled(Array.from({ length: 200 }, () => resize().then(() => succeeded++)));
    clearInterval(progress);
    show(tally(), true);
  }
} finally {
  server.stop();
}
