import nthchance, { backoffDecider, bulkhead, retry, retryBudget } from 'nthchance';

const wrap =
  (...args) =>
  () =>
    nthchance(() => 1).with(...args);

describe('rule 9: options are checked in with()', () => {
  const rules = {
    retries: [
      'a whole number >= 0, Infinity or a function',
      [0, Infinity, () => 1],
      [-1, 1.5, NaN, '3', null],
    ],
    delayMultiplier: ['a finite number >= 0', [0, 0.5], [-1, Infinity, NaN, '1']],
    maxDelay: ['a number >= 0', [0, Infinity], [-1, NaN]],
    maxDelayVariation: ['a finite number >= 0', [0], [-1, Infinity]],
    totalTimeout: ['a number >= 0', [0, Infinity], [-1, '30s']],
    resetAfter: ['a number > 0', [1, Infinity], [0, '1']],
    unref: ['true or false', [true], [1]],
    backoff: ['a finite number >= 0 or a function', [0, () => 1], [-1, Infinity, 'linear']],
    jitter: ['"full", "equal" or a number from 0 to 1', ['full', 'equal', 0, 1], [true, 'half', 1.1, -0.1]],
    retryIf: ['a function', [() => true], [true]],
    retryOnResult: ['a function', [() => true], [1]],
    delayHint: ['a function', [() => 1], [1]],
    retryNested: ['true or false', [true, false], [0]],
    random: ['a function', [Math.random], [0.5]],
    signal: [
      'an AbortSignal or a function',
      [AbortSignal.abort(), () => undefined, null],
      [new AbortController(), { aborted: false }, { addEventListener() {} }, false],
    ],
    attemptTimeout: ['a number > 0', [0.5, Infinity], [0, -1, NaN, '1']],
    deadline: ['a number > 0', [1, Infinity], [0, new Date()]],
    onRetry: ['a function', [() => {}], ['log']],
    fallback: ['a function', [() => 1], [[]]],
    idempotent: ['true or false', [false], ['no']],
    name: ['a string', [''], [1]],
    historyLimit: ['a whole number >= 2 or Infinity', [2, Infinity], [1, 2.5]],
    use: ['an array of plugins', [[], [{}]], [{}, [{}, null], [() => ({})], [[]]]],
    clock: [
      'an object with now() and setTimer()',
      [{ now() {}, setTimer() {} }],
      [{ now() {} }, { setTimer() {} }, Date, null],
    ],
  };

  test.each(Object.entries(rules))('%s', (name, [accepted, good, bad]) => {
    for (const value of [...good, undefined]) expect(wrap({ [name]: value })).not.toThrow();
    for (const value of bad) {
      expect(wrap({ [name]: value })).toThrow(TypeError);
      expect(wrap({ [name]: value })).toThrow(`nthchance: option "${name}" must be ${accepted}; got `);
    }
  });

  test.each([
    [-1, '-1'],
    ['a\nb', '"a\\nb"'],
    [3n, '3n'],
    [Symbol('s'), 'Symbol(s)'],
    [Object.create(null), '[object Object]'],
  ])('the message shows the value (%#)', (value, shown) => {
    expect(wrap({ retries: value })).toThrow(`; got ${shown}`);
  });

  test.each(['maxRetries', 'toString', '__proto__'])('the unknown name %s is refused', (name) => {
    expect(wrap({ [name]: 3 })).toThrow(
      `unknown option "${name}" (set to 3); accepted here: retries, delayMultiplier,`,
    );
  });

  test('backoff options are refused beside a custom decider, and run options by backoffDecider', () => {
    expect(wrap(() => ({ retry: false }), { retries: 3 })).toThrow('unknown option "retries"');
    expect(() => backoffDecider({ deadline: 5 })).toThrow('unknown option "deadline"');
  });

  test.each([null, 3, [], AbortSignal.abort(), Promise.resolve({})])(
    '%p is not taken for options',
    (value) => {
      expect(wrap(value)).toThrow('options must be an object; got ');
    },
  );

  test('a controller is not taken for a signal', () => {
    expect(wrap({}, new AbortController())).toThrow('got [object AbortController]');
  });

  test('only a function can be wrapped', async () => {
    const message = 'the function to retry must be a function; got [object Promise]';
    expect(() => nthchance(Promise.resolve())).toThrow(message);
    expect(() => nthchance.abortable(Promise.resolve())).toThrow(message);
    await expect(retry(Promise.resolve())).rejects.toThrow(message);
  });
});

test('the second argument overrides the first, unless it is undefined', () => {
  const run = wrap({ name: 'first', idempotent: false }, { name: 'second', idempotent: undefined })().start();
  expect([run.name, run.idempotent]).toEqual(['second', false]);
});

test('changing the options afterwards has no effect', async () => {
  const onEnd = jest.fn();
  const options = { name: 'before', use: [] };
  const call = wrap(options)();
  options.name = 'after';
  options.use.push({ onEnd });
  expect(call.start().name).toBe('before');
  expect(onEnd).not.toHaveBeenCalled();
});

test.each([
  ['window', 'a finite number >= 1', retryBudget, [0.5, Infinity, '5']],
  ['limit', 'a whole number >= 1', bulkhead, [0, 1.5, Infinity]],
])("a plugin's %s is checked in the same way", (name, accepted, plugin, bad) => {
  expect(() => plugin({ [name]: 1 })).not.toThrow();
  for (const value of bad) {
    expect(() => plugin({ [name]: value })).toThrow(`nthchance: option "${name}" must be ${accepted}; got `);
  }
});
