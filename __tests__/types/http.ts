import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import axios from 'axios';
import { httpDecider, retryFetch } from 'nthchance';
import { retryAxios } from 'nthchance/axios';
import OpenAI from 'openai';
import { typeOf } from './expect.js';

typeOf(retryFetch()).is<typeof fetch>();
new OpenAI({ fetch: retryFetch() });
new StreamableHTTPClientTransport(new URL('http://localhost'), { fetch: retryFetch({ retries: 1 }) });

declare const otherFetch: (url: string, init?: { agent?: object }) => Promise<{ status: number }>;
typeOf(retryFetch({ retryOnResult: ({ status }) => status === 202 }, otherFetch)).is<typeof otherFetch>();

const standard = httpDecider();
retryFetch((run) => {
  const [url, init] = run.last.args;
  typeOf(run.last.returnedValue).is<Response | undefined>();
  return run.attempt > 1
    ? standard(run)
    : { retry: true, args: [url, { ...init, headers: { ...init.headers, a: 'b' } }] };
});

const api = axios.create();
typeOf(retryAxios(api, standard)).is<() => void>();
api.get('/', { nthchance: false });
api.get('/', { nthchance: { retries: 1, retryOnResult: (response) => response.status === 202 } });
// @ts-expect-error: no such option
api.get('/', { nthchance: { maxRetries: 1 } });
