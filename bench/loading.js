// How long Node takes to load the package and cockatiel, each in fresh processes, in alternating rounds.
import { execFileSync } from 'node:child_process';
import { format, percentile, printTable } from './report.js';

const ROUNDS = 21;

/** Where each package can be found by its name. */
const folders = { nthchance: new URL('..', import.meta.url), cockatiel: new URL('.', import.meta.url) };

const forms = {
  import: ['module', (name) => `await import('${name}')`],
  require: ['commonjs', (name) => `require('${name}')`],
};

function timeToLoad(name, [type, load]) {
  const source = `const start = performance.now(); ${load(name)}; console.log(String(performance.now() - start));`;
  const flags = ['--no-warnings', `--input-type=${type}`];
  return Number(execFileSync(process.execPath, [...flags, '-e', source], { cwd: folders[name] }));
}

printTable('Loading the package', [
  ['By', 'nthchance', 'cockatiel', 'Ratio', 'Target', 'Met'],
  ...Object.entries(forms).map(([by, form]) => {
    const rounds = Array.from({ length: ROUNDS }, () =>
      Object.keys(folders).map((name) => timeToLoad(name, form)),
    );
    const [ours, peer] = [0, 1].map((side) =>
      percentile(
        rounds.map((round) => round[side]),
        0.5,
      ),
    );
    const times = [ours, peer].map((ms) => `${format(ms, 1)} ms`);
    return [`\`${by}\``, ...times, `${format(ours / peer, 2)}×`, '≤ 1×', ours <= peer ? 'yes' : '**no**'];
  }),
]);
