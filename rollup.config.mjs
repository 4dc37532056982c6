import { rmSync } from 'node:fs';
import typescript from '@rollup/plugin-typescript';
import { dts } from 'rollup-plugin-dts';

const input = {
  index: 'src/index.ts',
  otel: 'src/observe/otel.ts',
  redis: 'src/fleet/redis/index.ts',
  bullmq: 'src/fleet/bullmq/index.ts',
  axios: 'src/http/axios/index.ts',
};
const external = ['axios', 'bullmq', '@opentelemetry/api'];

rmSync('dist', { recursive: true, force: true });

// For bundlers and browsers: one output file per source file, so that a bundler can drop whole modules.
const modules = { preserveModules: true, preserveModulesRoot: 'src' };

// For Node, which takes about half a millisecond to load each file: the main entry's code as one, which the other
// entries share. Rollup puts all that a named module imports into its chunk.
const oneFile = (extension) => ({
  manualChunks: { core: [input.index] },
  entryFileNames: `[name].${extension}`,
  chunkFileNames: `[name].${extension}`,
  minifyInternalExports: false,
});

// A file of types for each entry point. Types in a shared chunk could not be named by users' declarations.
const declarations = Object.entries(input).map(([name, file]) => ({
  input: file,
  external,
  plugins: [dts()],
  output: [{ file: `dist/types/${name}.d.ts` }, { file: `dist/types/${name}.d.cts` }],
}));

export default [
  {
    input,
    external,
    plugins: [typescript({ noEmitOnError: true })],
    output: [
      { ...modules, dir: 'dist/esm', format: 'es' },
      { ...oneFile('js'), dir: 'dist/node', format: 'es' },
      { ...oneFile('cjs'), dir: 'dist/cjs', format: 'cjs', exports: 'named' },
    ],
  },
  ...declarations,
];
