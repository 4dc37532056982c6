// `node bench/size.js`, after a build, prints the sizes of the imports that people use.
import { fileURLToPath } from 'node:url';
import { gzipSync } from 'node:zlib';
import { buildSync } from 'esbuild';

/** Bundles and minifies a module for browsers, and gives its code, its gzipped size and the files that are in it. */
export function bundle(contents) {
  const { outputFiles, metafile } = buildSync({
    stdin: { contents, resolveDir: fileURLToPath(new URL('.', import.meta.url)) },
    bundle: true,
    minify: true,
    format: 'esm',
    target: 'es2022',
    external: ['axios', '@opentelemetry/api'],
    metafile: true,
    write: false,
  });
  const inputs = Object.entries(Object.values(metafile.outputs)[0].inputs);
  return {
    code: outputFiles[0].text,
    bytes: gzipSync(outputFiles[0].contents, { level: 9 }).length,
    files: inputs.filter(([, { bytesInOutput }]) => bytesInOutput).map(([file]) => file),
  };
}

export const imports = {
  nthchance: "export { default } from '../dist/esm/index.js'",
  cockatiel: "export { ExponentialBackoff, handleAll, retry } from 'cockatiel'",
  'p-retry': "export { default } from 'p-retry'",
  'es-toolkit': "export { retry } from 'es-toolkit'",
  'async-retry': "export { default } from 'async-retry'",
  'exponential-backoff': "export { backOff } from 'exponential-backoff'",
};

const from = (names, entry = 'index') => `export { ${names} } from '../dist/esm/${entry}.js';`;

/** What people import from this library. Peer dependencies are left out. */
export const uses = {
  ...Object.fromEntries(
    [
      'nthchance',
      'retry',
      'nthchance, transient',
      'nthchance, transient, circuitBreaker',
      'nthchance, transient, explain',
      'retryMethods, transient',
      'retryFetch',
      'retryFetch, circuitBreaker',
      'retryFetch, perKey, throttle',
    ].map((names) => [names, from(names)]),
  ),
  retryAxios: from('retryAxios', 'axios'),
  'the whole main entry': "export * from '../dist/esm/index.js';",
};

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  console.log('| Import | kB, minified and gzipped |\n| --- | --- |');
  for (const [names, contents] of Object.entries(uses)) {
    console.log(`| ${names} | ${(bundle(contents).bytes / 1000).toFixed(2)} |`);
  }
}
