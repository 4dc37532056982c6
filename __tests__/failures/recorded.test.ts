import { readFileSync } from 'node:fs';
import { isTransient, retryAfter } from 'nthchance';

// Each line is the shape of an error that the named client threw, unless it says that the error was built. The right
// answers are model-labelled, from each client's source and docs. A `hint` of null makes no claim.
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

test('there are 188', () => expect(recorded).toHaveLength(188));

test.each(recorded)('$client: $situation', ({ shape, transient, notDone, hint }) => {
  for (const error of [rebuild(shape, true), rebuild(shape, false)]) {
    expect([isTransient(error), isTransient(error, { idempotent: false })]).toEqual([transient, notDone]);
    if (hint !== null) expect(retryAfter(error)).toBe(hint);
  }
});
