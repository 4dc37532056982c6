// The built package beside its peers: each measure in a fresh process, in alternating rounds, as medians.
import { execFileSync } from 'node:child_process';
import { cpus } from 'node:os';
import { fileURLToPath } from 'node:url';
import { contenders } from './contenders.js';
import { paths } from './paths.js';
import { format, percentile, printTable } from './report.js';
import { bundle, imports } from './size.js';

const script = fileURLToPath(new URL('measure.js', import.meta.url));
const libraries = Object.keys(contenders);

const run = (...args) =>
  JSON.parse(execFileSync(process.execPath, ['--expose-gc', '--no-warnings', ...args], { timeout: 240_000 }));

/** Gives each contender's median, by `pick` if a measure has several fields. */
function compare(names, rounds, [measure, size = ''], pick = (result) => result) {
  const results = names.map(() => []);
  for (let round = 0; round < rounds; round++) {
    names.forEach((name, index) => results[index].push(run(script, measure, name, size)));
  }
  const median = (samples) => samples.find((sample) => pick(sample) === percentile(samples.map(pick), 0.5));
  return Object.fromEntries(names.map((name, index) => [name, median(results[index])]));
}

const byTime = (result) => result.time;
const success = compare(libraries, 5, ['success']);
const recovery = compare(libraries, 3, ['recovery'], byTime);
const waiting = compare(libraries, 3, ['waiting']);
// The others sit out the wait or take no signal. These two take minutes for 100,000.
const abortFew = compare(['nthchance', 'p-retry', 'es-toolkit'], 5, ['abort', 10_000], byTime);
const abortMany = compare(['nthchance'], 5, ['abort', 100_000], byTime).nthchance;
const manyCalls = compare(['nthchance'], 1, ['manyCalls']).nthchance;
const manyAttempts = compare(['nthchance'], 1, ['manyAttempts']).nthchance;
const [holdFew, holdMany] = [10_000, 100_000].map(
  (calls) => compare(['nthchance'], 3, ['hold', calls]).nthchance,
);
const size = Object.fromEntries(libraries.map((name) => [name, bundle(imports[name]).bytes]));

const cell = (value, show) => (value === undefined ? '' : show(value));
printTable(`Node ${process.version}, ${cpus().length} cores of ${cpus()[0].model}`, [
  [
    '',
    'Success at once',
    'Two failures, no wait',
    'Heap per waiting call',
    'Start and abort 10,000',
    'Bundle',
  ],
  ...libraries.map((name) => [
    name,
    `${format(success[name])} ns`,
    cell(
      recovery[name],
      ({ time, yields }) => `${format(time / 1000, 1)} µs${yields ? '' : ' (never yields)'}`,
    ),
    cell(waiting[name], (bytes) => `${format(bytes)} B`),
    cell(abortFew[name], ({ time, warnings }) => `${format(time)} ms${warnings ? ', warns' : ''}`),
    cell(size[name], (bytes) => `${format(bytes / 1000, 1)} kB`),
  ]),
]);

const pathRows = Object.entries(paths).map(([name, { limit, peerName }]) => {
  const rounds = Array.from({ length: 7 }, () => [run(script, 'ours', name), run(script, 'peer', name)]);
  const [ours, peer] = [0, 1].map((side) =>
    percentile(
      rounds.map((round) => round[side]),
      0.5,
    ),
  );
  return [
    name,
    `${format(ours)} ns`,
    `${peerName}, ${format(peer)} ns`,
    `${format(ours / peer, 2)}×`,
    `≤ ${limit}×`,
    ours / peer <= limit ? 'yes' : '**no**',
  ];
});
const share = run(fileURLToPath(new URL('loopback.js', import.meta.url)));
printTable('A call that succeeds at once', [
  ['Path', 'nthchance', 'Peer', 'Ratio', 'Target', 'Met'],
  ...pathRows,
  [
    '`retryFetch`, requests a second on loopback',
    '',
    'bare fetch',
    `${format(share, 2)}×`,
    '≥ 0.95×',
    share >= 0.95 ? 'yes' : '**no**',
  ],
]);

const yieldingPeers = libraries.filter((name) => name !== 'nthchance' && recovery[name].yields);
const target = (name, value, limit, unit, digits = 0) => [
  name,
  `≤ ${limit.toLocaleString('en')}${unit}`,
  format(value, digits) + unit,
  value <= limit ? 'yes' : '**no**',
];
printTable('Targets', [
  ['Measure', 'Target', 'Measured', 'Met'],
  target('Heap per waiting call', waiting.nthchance, 1800, ' B'),
  target('Hold 100,000 calls in a throttle, against 10,000', holdMany / holdFew, 15, '×', 1),
  target('Start and abort 100,000, against 10,000', abortMany.time / abortFew.nthchance.time, 15, '×', 1),
  target('Warnings from that', abortMany.warnings, 0, ''),
  target(
    'Two failures, against the fastest peer that yields',
    recovery.nthchance.time / Math.min(...yieldingPeers.map((name) => recovery[name].time)),
    1,
    '×',
    3,
  ),
  target('Heap growth over 1,000,000 calls', manyCalls / 1000, 100, ' kB'),
  target('Heap growth over 1,000,000 attempts of one run', manyAttempts / 1000, 100, ' kB'),
  target('Bundle', size.nthchance, 6200, ' B'),
]);
