import { readFileSync } from 'node:fs';
import { circuitBreaker, isTransient, retry, retryAfter } from 'nthchance';

// Each line is the shape of an error that the named client threw, unless it says that the error was built. The right
// answers are model-labelled, from each client's source and docs. A `hint` of null makes no claim, and `counts` says
// whether the error counts against the service. amqplib met RabbitMQ, tRPC its own server, and most others a mock.
const recorded = readFileSync(`${__dirname}/recorded.jsonl`, 'utf8')
  .trim()
  .split('\n')
  .map((line) => JSON.parse(line));

/** With `keepsClasses` false, as after a minifier. */
function rebuild({ constructorName, ...fields }, keepsClasses) {
  const name = keepsClasses ? (constructorName ?? fields.name) : 'a';
  const error = fields.message === undefined ? {} : new { [name]: class extends Error {} }[name]();
  for (const [key, value] of Object.entries(fields)) {
    const inner = (item) => rebuild(item, keepsClasses);
    error[key] = ['cause', 'detail', 'lastError'].includes(key)
      ? inner(value)
      : key === 'errors'
        ? value.map(inner)
        : value;
  }
  return error;
}

test('there are 339', () => expect(recorded).toHaveLength(339));

test.each(recorded)('$client: $situation', ({ shape, transient, notDone, hint }) => {
  for (const error of [rebuild(shape, true), rebuild(shape, false)]) {
    expect([isTransient(error), isTransient(error, { idempotent: false })]).toEqual([transient, notDone]);
    if (hint !== null) expect(retryAfter(error)).toBe(hint);
  }
});

test.each(recorded.filter((line) => 'counts' in line))(
  'for a breaker, $client: $situation',
  async ({ shape, counts }) => {
    const breaker = circuitBreaker({ failures: 1 });
    await retry(() => Promise.reject(rebuild(shape, false)), { retries: 0, use: [breaker] }).catch(() => {});
    expect(breaker.state).toBe(counts ? 'open' : 'closed');
  },
);
