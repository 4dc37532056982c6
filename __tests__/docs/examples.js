// Compiles every `ts` block of the docs against the built package, and runs each in a process of its own.
// A line of the form `expression; // => value` is an assertion.
import { execFile } from 'node:child_process';
import { copyFileSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

const root = fileURLToPath(new URL('../..', import.meta.url));

const pages = [
  'README.md',
  ...readdirSync(join(root, 'docs'))
    .filter((file) => file.endsWith('.md'))
    .map((file) => `docs/${file}`),
];

const examples = pages.flatMap((page) =>
  [...readFileSync(join(root, page), 'utf8').matchAll(/^```ts\n(.*?)^```/gms)].map(([, code], index) => ({
    name: `${basename(page, '.md')}-${index + 1}`,
    code: code.replace(/^(\s*)(.+); \/\/ => (.+)$/gm, '$1assertResult($2, $3);'),
    needsServers: /from '(nthchance\/(redis|bullmq)|pg)'/.test(code),
  })),
);

/** Throws if one fails; else gives how many ran. Those that need Redis or PostgreSQL run only if `servers` has the URLs. */
export async function runExamples(folder, servers) {
  const chosen = examples.filter(({ needsServers }) => needsServers === (servers !== undefined));
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  copyFileSync(new URL('world.ts', import.meta.url), join(folder, 'world.ts'));
  for (const { name, code } of chosen) {
    writeFileSync(join(folder, `${name}.ts`), `import './world.js';\n${code}`);
  }
  const compilerOptions = {
    target: 'ES2022',
    module: 'NodeNext',
    types: ['node'],
    strict: true,
    skipLibCheck: true,
  };
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions }));

  const node = (...args) =>
    promisify(execFile)(process.execPath, args, {
      cwd: folder,
      env: { ...servers },
      timeout: 60_000,
    }).catch((failure) => {
      throw new Error(failure.message + failure.stdout);
    });
  await node(join(root, 'node_modules/typescript/bin/tsc'));
  const waiting = [...chosen];
  const work = async () => {
    while (waiting.length) await node(`${waiting.pop().name}.js`);
  };
  await Promise.all([work(), work(), work(), work()]);
  return chosen.length;
}
