import axios from 'axios';
import nthchance, { retry, retryable, retryFetch, retryMethods, retryStream } from 'nthchance';
import { retryAxios } from 'nthchance/axios';
import { serve } from '../support/server';
import { collect } from '../support/work';

const work = async () => 'done';
async function* items() {
  yield 'done';
}
const ways = {
  nthchance: (...given) => nthchance(work).with(...given)(),
  retry: (...given) => retry(work, ...given),
  retryable: (...given) => retryable(...given)(work, { kind: 'method' })(),
  retryMethods: (...given) => retryMethods({ work }, ...given).work(),
  retryStream: async (...given) => (await collect(retryStream(items, ...given)()))[0],
};

describe.each(Object.entries(ways))('%s', (_, call) => {
  test('takes null for no signal, in each place for one', async () => {
    for (const given of [[{ signal: null }], [{}, null], [{}, { signal: null }]]) {
      expect(await call(...given)).toBe('done');
    }
  });

  test('obeys a signal beside a null one', async () => {
    const signal = AbortSignal.abort('stop');
    await expect(call({ signal }, { signal: null })).rejects.toBe('stop');
    await expect(call({ signal: null }, signal)).rejects.toBe('stop');
  });
});

test('retryFetch and retryAxios take null for no signal', async () => {
  const { url } = await serve([200]);
  const api = axios.create({ proxy: false });
  retryAxios(api, { signal: null });
  expect((await retryFetch({ signal: null })(url)).status).toBe(200);
  expect((await api.get(url, { nthchance: { signal: null } })).status).toBe(200);
});
