import axios from 'axios';
import { nthchance } from 'nthchance';
import { retryAxios } from 'nthchance/axios';

export const call: (id: number) => Promise<number> = nthchance(async (id: number) => id).with();
retryAxios(axios);
axios.get('/', { nthchance: { retries: 1 } });
// @ts-expect-error: not a number
axios.get('/', { nthchance: { retries: '1' } });
