// The built package beside its peers: each measure in a fresh process, in alternating rounds, as medians.
import { execFileSync } from 'node:child_process';
import { cpus } from 'node:os';
import { fileURLToPath } from 'node:url';
import { contenders } from './contenders.js';
import { format, percentile, printTable } from './report.js';
import { bundle, imports } from './size.js';

const script = fileURLToPath(new URL('measure.js', import.meta.url));
const everyone = Object.keys(contenders);
const libraries = everyone.filter((name) => name !== 'floor');

/** Gives each contender's median, by `pick` if a measure has several fields. */
function compare(names, rounds, [measure, size = ''], pick = (result) => result) {
  const results = names.map(() => []);
  for (let round = 0; round < rounds; round++) {
    names.forEach((name, index) => {
      const output = execFileSync(
        process.execPath,
        ['--expose-gc', '--no-warnings', script, measure, name, size],
        { timeout: 120_000 },
      );
      results[index].push(JSON.parse(output));
    });
  }
  const median = (samples) => samples.find((sample) => pick(sample) === percentile(samples.map(pick), 0.5));
  return Object.fromEntries(names.map((name, index) => [name, median(results[index])]));
}

const byTime = (result) => result.time;
const success = compare(everyone, 9, ['success']);
const recovery = compare(libraries, 3, ['recovery'], byTime);
const waiting = compare(libraries, 3, ['waiting']);
// The others sit out the wait or take no signal. These two take minutes for 100,000.
const abortFew = compare(['nthchance', 'p-retry', 'es-toolkit'], 5, ['abort', 10_000], byTime);
const abortMany = compare(['nthchance'], 5, ['abort', 100_000], byTime).nthchance;
const manyCalls = compare(['nthchance'], 1, ['manyCalls']).nthchance;
const manyAttempts = compare(['nthchance'], 1, ['manyAttempts']).nthchance;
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
  ...everyone.map((name) => [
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

const yieldingPeers = libraries.filter((name) => name !== 'nthchance' && recovery[name].yields);
const target = (name, value, limit, unit, digits = 0) => [
  name,
  `≤ ${limit.toLocaleString('en')}${unit}`,
  format(value, digits) + unit,
  value <= limit ? 'yes' : '**no**',
];
printTable('Targets', [
  ['Measure', 'Target', 'Measured', 'Met'],
  target('Success at once, against the floor', success.nthchance / success.floor, 1.25, '×', 2),
  target('Success at once, against cockatiel', success.nthchance / success.cockatiel, 1.5, '×', 2),
  target('Heap per waiting call', waiting.nthchance, 1500, ' B'),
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
  target('Bundle', size.nthchance, 3500, ' B'),
]);
