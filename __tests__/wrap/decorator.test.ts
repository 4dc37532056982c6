import { readFileSync } from 'node:fs';
import * as library from 'nthchance';
import ts from 'typescript';
import { caught, finish, useFakeTimers } from '../support/time';

useFakeTimers();
const source = readFileSync(`${__dirname}/../types/decorated.ts`, 'utf8');

describe.each([
  ['standard decorators', false, '__esDecorate('],
  ['experimentalDecorators', true, '__decorate('],
])('with %s', (_, experimentalDecorators, helper) => {
  const { outputText } = ts.transpileModule(source, {
    compilerOptions: { target: 'ES2022', module: 'CommonJS', experimentalDecorators },
  });
  const compiled = {};
  new Function('exports', 'require', outputText)(compiled, () => library);
  const { Account, misuses } = compiled;

  test('an instance method retries, with its arguments and private fields', async () => {
    expect(outputText).toContain(helper);
    expect(await finish(new Account(2).balance('EUR'))).toEqual({ value: '2 EUR' });
    expect(Account.prototype.balance.name).toBe('balance');
    expect(Object.keys(Account.prototype)).toEqual([]);
  });

  test('a static method retries', async () => {
    expect(await finish(Account.open())).toEqual({ value: 'Account' });
  });

  test('concurrent calls on different instances share nothing', async () => {
    const accounts = [0, 2, 5].map((failures) => new Account(failures));
    const { value } = await finish(Promise.allSettled(accounts.map((account) => account.balance('EUR'))));
    expect(value.map((result) => result.value ?? result.reason.message)).toEqual([
      '0 EUR',
      '2 EUR',
      'failure 3',
    ]);
    expect(accounts.map((account) => account.attempts)).toEqual([1, 3, 3]);
  });

  test("a decider sees its own call, under the method's name", async () => {
    const { value } = await finish(Promise.all([new Account(0).page(1), new Account(0).page(10)]));
    expect(value).toEqual(['page 1,2,3', 'page 10,11,12']);
  });

  test('a signal among the arguments aborts the call', async () => {
    const controller = new AbortController();
    const result = new Account(0).wait(controller.signal);
    controller.abort('stop');
    expect(await caught(result)).toBe('stop');
  });

  test.each([
    ['getter', 'size, under @retryable, must be a method that returns a promise'],
    ['field', 'load, under @retryable, must be a method'],
    ['generator', 'got [object AsyncGeneratorFunction]'],
    ['option', 'unknown option "maxRetries"'],
  ])('a wrong %s is refused when the class is defined', (misuse, message) => {
    expect(misuses[misuse]).toThrow(message);
  });
});
