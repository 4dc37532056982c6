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

// One output file per source file, so that a user's bundler can drop whole modules.
const modules = { preserveModules: true, preserveModulesRoot: 'src' };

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
      { ...modules, dir: 'dist/cjs', format: 'cjs', exports: 'named', entryFileNames: '[name].cjs' },
    ],
  },
  ...declarations,
];
