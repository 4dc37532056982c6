// Real old versions are in __tests__/system/peers.test.js.
import axios from 'axios';
import { retryAxios } from 'nthchance/axios';

jest.mock('axios', () => ({ __esModule: true, default: { create: () => ({}) } }));

test('a peer that is too old is named, with the version that is needed', () => {
  expect(() => retryAxios(axios.create())).toThrow('retryAxios needs axios 1.5 or later');
});
