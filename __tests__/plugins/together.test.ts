import axios from 'axios';
import nthchance, { bulkhead, circuitBreaker, hedge, historyOf, retryBudget, retryFetch } from 'nthchance';
import { retryAxios } from 'nthchance/axios';
import { orders } from '../support/orders';
import { serve, stall } from '../support/server';
import { sleep, until } from '../support/time';

const clients = {
  fetch: (options) => retryFetch(options),
  axios(options) {
    const api = axios.create({ proxy: false });
    retryAxios(api, options);
    return (url, init) => api(url, init);
  },
};

describe.each(Object.entries(clients))('with %s', (_, make) => {
  const client = (options) => {
    const send = make({ backoff: 0, ...options });
    return (url, init?) => send(url, init).catch((error) => error);
  };

  test('in every order, a 404 is no failure, and each refusal shows with its reason', async () => {
    for (const order of orders([0, 1, 2, 3])) {
      const plugins = [
        retryBudget({ ratio: 0, minPerSecond: 0.1 }),
        circuitBreaker({ failures: 3 }),
        bulkhead({ limit: 1 }),
        hedge({ delay: 5000 }),
      ];
      const get = client({ use: order.map((index) => plugins[index]) });
      const { url, requests } = await serve([404, 404, 404, 503]);
      const stories = [];
      const tell = (result) =>
        stories.push(`${result.status ?? result.name} ${historyOf(result).at(-1).decision.reason}`);
      for (let call = 0; call < 4; call++) tell(await get(url));
      (await Promise.all([get(url), get(url)])).forEach(tell);
      tell(await get(url));
      expect([order, requests.length, stories]).toEqual([
        order,
        6,
        [
          ...Array(3).fill('404 not-retryable'),
          '503 budget',
          '503 budget',
          'BulkheadFullError budget',
          'CircuitOpenError circuit-open',
        ],
      ]);
    }
  });

  test('a hedged GET cancels the loser, and a 503 does not win', async () => {
    const { url, requests } = await serve([stall, 503, 200]);
    expect((await client({ retries: 0, use: [hedge({ delay: 100, copies: 2 })] })(url)).status).toBe(200);
    await until(() => requests[0].closed);
  });

  test('a POST is not hedged', async () => {
    const { url, requests } = await serve([(response) => setTimeout(() => response.end(), 60)]);
    await client({ use: [hedge({ delay: 1 })] })(url, { method: 'POST' });
    expect(requests).toHaveLength(1);
  });
});

test('a stream body is not hedged', async () => {
  const { url, requests } = await serve([(response) => setTimeout(() => response.end(), 60)]);
  const onCopy = jest.fn();
  await retryFetch({ use: [hedge({ delay: 1 }), { onCopy }] })(url, {
    method: 'PUT',
    body: new Blob(['a']).stream(),
    duplex: 'half',
  });
  expect([requests.length, onCopy.mock.calls.length]).toEqual([1, 0]);
});

test("a bulkhead's refusals do not open a breaker around it", async () => {
  const breaker = circuitBreaker({ failures: 1 });
  const call = nthchance(() => sleep(5)).with(() => ({ retry: false }), {
    use: [breaker, bulkhead({ limit: 1 })],
  });
  const results = await Promise.allSettled([call(), call()]);
  expect([results[1].reason.name, breaker.state]).toEqual(['BulkheadFullError', 'closed']);
});
