import type { Client } from '@modelcontextprotocol/sdk/client/index.js';
import nthchance, { linear, randomBetween, retryMethods, retryStream, sumOf, transient } from 'nthchance';
import type OpenAI from 'openai';
import { typeOf } from './expect.js';

nthchance(async (id: number) => id).with({ ...transient, backoff: sumOf(linear(1), randomBetween(0, 1)) });

declare const openai: OpenAI;
const ai = retryMethods(openai, { ...transient, only: (path) => path.startsWith('chat.') });
const request = { model: 'm', messages: [] };

// Overloads survive, and the extras that the view lacks are gone.
typeOf((await ai.chat.completions.create(request)).choices).is<OpenAI.ChatCompletion['choices']>();
const chunks = await ai.chat.completions.create({ ...request, stream: true });
for await (const chunk of chunks) typeOf(chunk).is<OpenAI.ChatCompletionChunk>();
// @ts-expect-error: a plain promise
ai.chat.completions.create(request).withResponse();
chunks.tee();
chunks.next();
typeOf((await ai.models.list()).data).is<OpenAI.Model[]>();
for await (const model of ai.models.list()) typeOf(model).is<OpenAI.Model>();
typeOf(ai.baseURL).is<string>();

declare const mcp: Client;
typeOf(retryMethods(mcp).callTool({ name: 'tool' })).is<ReturnType<Client['callTool']>>();

class Store {
  #items = new Map<string, unknown>();
  created = new Date();
  async get<Value>(key: string) {
    return this.#items.get(key) as Value;
  }
  size() {
    return this.#items.size;
  }
}
const store = retryMethods(new Store());
typeOf(store.get<number>('a')).is<Promise<number>>();
typeOf(store.size()).is<number>();
typeOf(store.created).is<Date>();

declare function events(topic: string, after?: number): Promise<AsyncIterable<{ id: number }>>;
for await (const event of retryStream(events, { resume: (last, [topic]) => [topic, last.id] })('news')) {
  typeOf(event).is<{ id: number }>();
}
// @ts-expect-error: arguments of the wrong type
retryStream(events, { resume: (last) => [last.id] });
