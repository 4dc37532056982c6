import js from '@eslint/js';
import { defineConfig, globalIgnores } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

/** A folder of `src` may import only from those before it. */
const LAYERS = [
  'values',
  'engine',
  'failures',
  'policy',
  'wrap',
  'http',
  'plugins',
  'observe',
  'testing',
  'fleet',
];

const noNode = { regex: '^node:', message: 'The library runs in browsers and workers too.' };
const forbidImports = (...patterns) => ({
  'no-restricted-imports': ['error', { patterns: [noNode, ...patterns] }],
});

const layerRules = LAYERS.map((layer, index) => ({
  files: [`src/${layer}/**`],
  rules: forbidImports({
    regex: `^(\\.\\./)+(${[...LAYERS.slice(index + 1), 'index'].join('|')})(/|$)`,
    message: `The order of the folders is ${LAYERS.join(', ')}. Import only from earlier ones.`,
  }),
}));

export default defineConfig(
  globalIgnores(['dist', 'coverage', 'reports', '**/.scratch']),
  js.configs.recommended,
  tseslint.configs.recommended,
  { rules: { curly: ['error', 'multi-line'] } },
  { files: ['**/*.{js,mjs,cjs}'], languageOptions: { globals: globals.node } },
  {
    files: ['src/**'],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      // Whatever the user's code throws is passed on as it is.
      '@typescript-eslint/only-throw-error': 'off',
      '@typescript-eslint/prefer-promise-reject-errors': 'off',
      ...forbidImports(),
    },
  },
  layerRules,
);
