import { readFile } from 'node:fs/promises';
import axios from 'axios';
import nthchance, {
  retry,
  retryMethods,
  type NthChance,
  type NthChanceFunction,
  type NthChanceOptions,
} from 'nthchance';
import OpenAI from 'openai';
import { typeOf } from './expect.js';

interface User {
  name: string;
}
declare function getJson<Value>(url: string): Promise<Value>;
declare function fetchUser(id: number): Promise<User>;
declare const openai: OpenAI;
const request = { model: 'm', messages: [] };

// Type parameters and overloads pass through.
export const generic = nthchance(getJson).with();
typeOf(generic<User>('/user')).is<Promise<User>>();
typeOf(generic.executions[0]!.args).is<[url: string]>();
export const read = nthchance(readFile).with({ retries: 1 });
typeOf(await read('file', 'utf8')).is<string>();
(await read('file')).readUInt8();

const create = nthchance(openai.chat.completions.create.bind(openai.chat.completions)).with();
typeOf((await create(request)).choices).is<OpenAI.ChatCompletion['choices']>();
for await (const chunk of await create({ ...request, stream: true })) {
  typeOf(chunk).is<OpenAI.ChatCompletionChunk>();
}
typeOf((await nthchance(axios.get).with()<User>('/user')).data).is<User>();

// The wrapper has none of the function's extras, nor its promise's.
// @ts-expect-error: a plain promise
create(request).withResponse();
// @ts-expect-error: only the call is wrapped
nthchance(axios).with().get('/user');
declare function parse(text: string): number;
declare function parse(bytes: Uint8Array): bigint;
typeOf(nthchance(parse).with()('1')).is<Promise<number>>();

// A fallback of null or undefined widens the result, and no other does.
typeOf(nthchance(fetchUser).with({ fallback: () => null })(1)).is<Promise<User | null>>();
typeOf(nthchance(fetchUser).with({}, { fallback: async () => undefined })(1)).is<Promise<User | undefined>>();
typeOf(nthchance(fetchUser).with({ fallback: (error) => (error ? null : { name: '' }) })(1)).is<
  Promise<User | null>
>();
typeOf(nthchance(fetchUser).with({ fallback: () => ({ name: '', cached: true }) })(1)).is<Promise<User>>();
typeOf(nthchance(async () => [1]).with({ fallback: () => [] })()).is<Promise<number[]>>();
typeOf(nthchance(async (): Promise<'on' | 'off'> => 'on').with({ fallback: () => 'off' })()).is<
  Promise<'on' | 'off'>
>();
typeOf(nthchance(fetchUser).with({ fallback: () => JSON.parse('{}') })(1)).is<Promise<User>>();
typeOf(await nthchance(readFile).with({ fallback: () => null })('file', 'utf8')).is<string | null>();
typeOf(retry(() => fetchUser(1), { fallback: () => null })).is<Promise<User | null>>();
typeOf(retry(() => fetchUser(1), { retries: 1 })).is<Promise<User>>();

// What was written before type parameters passed through still compiles.
export const explicit: NthChanceFunction<[number], User> = nthchance<[number], Promise<User>>(
  fetchUser,
).with();
export const builder: NthChance<[url: string], unknown> = nthchance(getJson);
export function wrap<Args extends unknown[], Result>(
  fn: (...args: Args) => Promise<Result>,
  options: NthChanceOptions<Args, Awaited<Result>>,
): (...args: Args) => Promise<Result> {
  return nthchance(fn).with({ retries: options.retries });
}
export function wrapAny<Fn extends (id: number) => Promise<User>>(fn: Fn): Promise<User> {
  return nthchance(fn).with()(1);
}
export async function once<Result>(fn: () => Promise<Result>, cached: Awaited<Result>): Promise<Result> {
  return retry(fn, { fallback: () => cached });
}
export async function cachedCall<Result>(
  fn: () => Promise<Result>,
  cached: Awaited<Result>,
): Promise<Result> {
  return nthchance(fn).with({ fallback: () => cached })();
}

export const ai = retryMethods(new OpenAI());
