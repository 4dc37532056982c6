import { historyOf, retryFetch } from 'nthchance';
import { cutMidBody, endless, json, reply, serve } from '../support/server';
import { caught, sleep, until } from '../support/time';

const quick = { delayMultiplier: 1 };

describe('readBody', () => {
  const options = { ...quick, readBody: true };

  test('retries a cut, and gives an unread Response with its url, type and history', async () => {
    const { url } = await serve([cutMidBody, reply(302, { location: '/end' }), json({ a: 1 }, 201)]);
    const response = await retryFetch(options)(url);
    expect(response).toBeInstanceOf(Response);
    for (const copy of [response.clone(), response]) {
      expect(copy).toMatchObject({
        url: `${url}/end`,
        redirected: true,
        type: 'basic',
        status: 201,
        bodyUsed: false,
      });
      expect((await copy.blob()).type).toBe('application/json');
    }
    expect(historyOf(response)).toHaveLength(2);
  });

  test('does not send a POST again whose reply was cut', async () => {
    const { url, requests } = await serve([cutMidBody, 200]);
    await caught(retryFetch(options)(url, { method: 'POST', body: 'order' }));
    expect(requests).toHaveLength(1);
  });

  test.each([{ deadline: 100 }, { attemptTimeout: 100, retries: 0 }, { idleTimeout: 100, retries: 0 }])(
    'puts a stalled body under %j',
    async (limit) => {
      const { url, requests } = await serve([endless(200)]);
      expect((await caught(retryFetch({ ...options, ...limit })(url))).limit).toBe(Object.keys(limit)[0]);
      await until(() => requests[0].closed);
    },
  );

  test.each([204, 304, 999])('keeps the status %i', async (status) => {
    const { url } = await serve([reply(status, {}, '')]);
    expect(await retryFetch(options)(url)).toMatchObject({ status, ok: status === 204 });
  });
});

describe('idleTimeout', () => {
  const send = retryFetch({ ...quick, idleTimeout: 150 });

  test('fails a read that stalls, and closes the connection', async () => {
    const { url, requests } = await serve([503, endless(200)]);
    expect((await caught((await send(url)).text())).limit).toBe('idleTimeout');
    await until(() => requests[1].closed);
  });

  test('spares keep-alive bytes and a slow reader', async () => {
    const drip = async (response) => {
      for (let count = 0; count < 10; count++, await sleep(30)) response.write('.');
      response.end();
    };
    const { url } = await serve([drip]);
    const unread = await send(url);
    expect([await (await send(url)).text(), await unread.text()]).toEqual(Array(2).fill('.'.repeat(10)));
  });

  test("leaves the body to the caller's signal and cancel()", async () => {
    const { url, requests } = await serve([endless(200)]);
    const controller = new AbortController();
    const reading = (await send(url, controller)).text();
    controller.abort();
    expect((await caught(reading)).name).toBe('AbortError');
    await (await send(url)).body.cancel();
    await until(() => requests.every(({ closed }) => closed));
  });
});

test('a small body stays in the history, and a copy gives way to the original', async () => {
  const { url } = await serve([200]);
  for (const body of ['order', new Uint8Array(9)]) {
    expect(historyOf(await retryFetch()(url, { method: 'PUT', body }))[0].args[1].body).toBe(body);
  }
});
