import { rmSync } from 'node:fs';
import typescript from '@rollup/plugin-typescript';
import { dts } from 'rollup-plugin-dts';

const input = {
  index: 'src/index.ts',
};
const external = ['axios', '@opentelemetry/api'];

rmSync('dist', { recursive: true, force: true });

// One output file per source file, so that a user's bundler can drop whole modules.
const modules = { preserveModules: true, preserveModulesRoot: 'src' };

const declarations = (extension) => ({
  dir: 'dist/types',
  entryFileNames: `[name].${extension}`,
  chunkFileNames: `shared-[hash].${extension}`,
});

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
  { input, external, plugins: [dts()], output: [declarations('d.ts'), declarations('d.cts')] },
];
