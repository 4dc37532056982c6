// How the time to hide secrets grows with the size of a call's arguments and of its error. Linear is 10 or less.
import { summarize } from '../dist/esm/index.js';
import { format, percentile, printTable } from './report.js';

const list = (count, make) => Array.from({ length: count }, (_, id) => make(id));
const links = (count) => list(count, (id) => `https://host-${id}.test/item-${id}/abcd`).join(' ');

/** Each gives an error's message and the arguments. The large size is near the most that is searched. */
const cases = {
  "5,000 quoted rows of { id, state: 'hidden' }": (scale) => {
    const rows = list(500 * scale, (id) => ({ id, state: 'hidden' }));
    return [JSON.stringify(rows), rows];
  },
  'a quoted 3.9 MB text of URLs': (scale) => [`cannot read ${links(9800 * scale)}`, links(9800 * scale)],
  'the hosts of that text, quoted one by one': (scale) => [
    list(9800 * scale, (id) => `host-${id}.test`).join(' '),
    links(9800 * scale),
  ],
  '19,000 quoted strings that start alike': (scale) => {
    const names = list(1900 * scale, (id) => `projects/example/locations/global/items/${id}`);
    return [names.join(' '), names];
  },
  'a 4 MB message of escaped credentials': (scale) => [
    JSON.stringify(
      JSON.stringify(list(6000 * scale, (id) => ({ url: `https://a.test/?a=${id}`, token: 'a b' }))),
    ),
    'password',
  ],
};

function timeOf([message, ...args]) {
  const records = [{ args, startTime: 0n, finishTime: 0n, error: new Error(message) }];
  const start = performance.now();
  summarize(records);
  return performance.now() - start;
}

const rows = Object.entries(cases).map(([name, make]) => {
  const inputs = [make(1), make(10)];
  // In turns, so that a busy moment slows both sizes.
  const samples = list(21, () => inputs.map(timeOf));
  const [small, large] = inputs.map((_, size) =>
    percentile(
      samples.map((pair) => pair[size]),
      0.5,
    ),
  );
  return [name, format(small, 1), format(large, 1), format(large / small, 1)];
});
printTable('Time to summarize one failed attempt, median of 21', [
  ['input', 'a tenth (ms)', 'whole (ms)', 'ratio'],
  ...rows,
]);
