import { chainOfPrototypes } from '../../src/values/prototypes';
import { valuesIn } from '../../src/values/values-in';

test.each([
  ['an array', [1, 2], [1, 2]],
  ['a map', new Map([['key', 1]]), [1]],
  ['bytes', new Uint8Array(3), []],
  [
    'an object with a getter, which is not run',
    Object.defineProperty({ a: 1 }, 'b', { enumerable: true, get: () => 2 }),
    [1, undefined],
  ],
])('the values in %s', (_, object, values) => {
  expect([...valuesIn(object)]).toEqual(values);
});

test('a chain of prototypes leaves out Object.prototype, but not a bare dictionary of defaults', () => {
  const defaults = Object.assign(Object.create(null), { method: 'POST' });
  expect(chainOfPrototypes(Object.create(defaults))[1]).toBe(defaults);
  expect(chainOfPrototypes({})).toHaveLength(1);
});
