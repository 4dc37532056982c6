import nthchance, { explain, throttle, transient } from 'nthchance';
import { startFlakyServer } from './flaky-server.js';

const server = await startFlakyServer();

async function getJson(path, init) {
  const response = await fetch(server.url + path, init);
  const body = await response.json();
  if (!response.ok) throw Object.assign(new Error(body), { status: response.status });
  return body;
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
  for (const [label, use] of [
    ['retries alone  ', []],
    ['with throttle()', [throttle()]],
  ]) {
    let requests = 0;
    const resize = nthchance(() => (requests++, getJson('/thumbnail'))).with({
      ...transient,
      delayMultiplier: 50,
      use,
    });
    const results = await Promise.allSettled(Array.from({ length: 200 }, resize));
    const succeeded = results.filter(({ status }) => status === 'fulfilled').length;
    console.log(`  ${label}  ${succeeded} succeeded, with ${requests} requests`);
  }
} finally {
  server.stop();
}
