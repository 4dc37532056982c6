// Compiles every `ts` block of the docs against the built package, and runs each in a process of its own.
// A line of the form `expression; // => value` is an assertion.
import { execFile } from 'node:child_process';
import { copyFileSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

const root = fileURLToPath(new URL('../..', import.meta.url));
const textOf = (file) => readFileSync(join(root, file), 'utf8');

const pages = [
  'README.md',
  ...readdirSync(join(root, 'docs'))
    .filter((file) => file.endsWith('.md'))
    .map((file) => `docs/${file}`),
];

/** The `ts` blocks of some Markdown. */
export const blocksOf = (text) => [...text.matchAll(/^```ts\n(.*?)^```/gms)].map(([, code]) => code);

/** An example that imports one of these needs a server, or a package that only the system tests install. */
const systemImports = [
  'nthchance/redis',
  'nthchance/bullmq',
  ...Object.keys(JSON.parse(textOf('__tests__/system/package.json')).devDependencies),
];

const examples = pages.flatMap((page) =>
  blocksOf(textOf(page)).map((code, index) => ({
    name: `${basename(page, '.md')}-${index + 1}`,
    code: code.replace(/^(\s*)(.+); \/\/ => (.+)$/gm, '$1assertResult($2, $3);'),
    isSystem: systemImports.some(
      (name) => code.includes(`from '${name}'`) || code.includes(`from '${name}/`),
    ),
  })),
);

/**
 * Throws if an example fails, and else gives what each printed, by name. With `servers`, the URLs of Redis and
 * PostgreSQL, it runs the examples that belong to the system tests, and without it all the others.
 */
export async function runExamples(folder, servers) {
  const inSystem = servers !== undefined;
  const chosen = examples.filter(({ isSystem }) => isSystem === inSystem);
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
    // As `tsc --init` sets them.
    noUncheckedIndexedAccess: true,
    exactOptionalPropertyTypes: true,
    skipLibCheck: true,
    // For NestJS.
    experimentalDecorators: inSystem,
    emitDecoratorMetadata: inSystem,
  };
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions }));

  const node = (...args) =>
    promisify(execFile)(process.execPath, args, {
      cwd: folder,
      env: { ...servers },
      timeout: 100_000,
    }).catch((failure) => {
      throw new Error(failure.message + failure.stdout);
    });
  await node(join(root, 'node_modules/typescript/bin/tsc'));
  const printed = {};
  const waiting = [...chosen];
  const work = async () => {
    while (waiting.length) {
      const { name } = waiting.pop();
      printed[name] = (await node(`${name}.js`)).stdout;
    }
  };
  await Promise.all([work(), work(), work(), work()]);
  return printed;
}
