import { fileURLToPath } from 'node:url';
import { gzipSync } from 'node:zlib';
import { buildSync } from 'esbuild';

/** Bundles and minifies a module for browsers, and gives its gzipped size and the files that are in it. */
export function bundle(contents) {
  const { outputFiles, metafile } = buildSync({
    stdin: { contents, resolveDir: fileURLToPath(new URL('.', import.meta.url)) },
    bundle: true,
    minify: true,
    format: 'esm',
    target: 'es2022',
    metafile: true,
    write: false,
  });
  const inputs = Object.entries(Object.values(metafile.outputs)[0].inputs);
  return {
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
