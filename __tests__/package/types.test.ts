import { exec } from '../support/node';

test.each([
  ['Node', []],
  ['Node, with experimentalDecorators', ['--experimentalDecorators']],
  [
    'a browser, with exact optional properties',
    ['--lib', 'ES2022,DOM,DOM.Iterable', '--exactOptionalPropertyTypes'],
  ],
])(
  'the type tests compile against the built package for %s',
  async (_, flags) => {
    const { stdout } = await exec('npx', ['tsc', '-p', '__tests__/types', ...flags]).catch(
      (failure) => failure,
    );
    expect(stdout).toBe('');
  },
  100_000,
);
