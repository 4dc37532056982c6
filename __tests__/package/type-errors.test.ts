import { readFileSync } from 'node:fs';
import { exec } from '../support/node';

const folder = '__tests__/types/mistakes';
const comments = readFileSync(`${folder}/mistakes.ts`, 'utf8')
  .split('\n')
  .flatMap((text, index) => {
    const words = /^ *\/\/ (.*)/.exec(text)?.[1];
    return words
      ? { line: index + 2, says: words.split(' / ').map((part) => expect.stringContaining(part)) }
      : [];
  });

test.each([
  ['standard decorators', []],
  ['experimentalDecorators', ['--experimentalDecorators']],
])(
  'the compiler says briefly what is wrong with each common mistake, with %s',
  async (_, flags) => {
    const { stdout } = await exec('npx', ['tsc', '-p', folder, ...flags]).catch((failure) => failure);
    const errors = stdout
      .trim()
      .split(/\n(?! )/)
      .map((error) => ({ line: Number(/\((\d+),/.exec(error)?.[1]), says: error.split('\n') }));
    expect(errors).toEqual(comments);
  },
  100_000,
);
