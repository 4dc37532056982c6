import { join } from 'node:path';
import ts from 'typescript';
import { inNode, root } from '../support/node';

const entries = {
  nthchance: 'index',
  'nthchance/axios': 'axios',
  'nthchance/redis': 'redis',
  'nthchance/bullmq': 'bullmq',
  'nthchance/otel': 'otel',
};
const fileOf = (name) => join(root, `dist/types/${name}.d.ts`);
const program = ts.createProgram(Object.values(entries).map(fileOf), { types: [] });
const checker = program.getTypeChecker();

const exportsOf = (name) =>
  checker
    .getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(fileOf(name))))
    .map((symbol) => ({
      name: symbol.name,
      symbol: symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol,
    }));
const isValue = ({ symbol }) => symbol.flags & ts.SymbolFlags.Value;
const namesOf = (list) => list.map(({ name }) => name).sort();
const docOf = (symbol) => ts.displayPartsToString(symbol.getDocumentationComment(checker));

describe.each(Object.entries(entries))('%s', (entry, name) => {
  const all = exportsOf(name);

  // A name that has been released stays. Add to the snapshot; never take from it.
  test('exports these names', () => {
    expect({
      values: namesOf(all.filter(isValue)),
      types: namesOf(all.filter((item) => !isValue(item))),
    }).toMatchSnapshot();
  });

  test('has the values that its types promise, by import and by require', async () => {
    const loaded = await inNode(`
      import { createRequire } from 'node:module';
      const copies = [await import('${entry}'), createRequire(process.cwd() + '/')('${entry}')];
      console.log(JSON.stringify(copies.map((copy) => Object.keys(copy).sort())));
    `);
    expect(loaded).toEqual(Array(2).fill(namesOf(all.filter(isValue))));
  });

  test('documents every export, and the default of every option', () => {
    expect(namesOf(all.filter(({ symbol }) => !docOf(symbol)))).toEqual([]);
    const options = all
      .filter((item) => item.name.endsWith('Options'))
      .flatMap(({ symbol }) => checker.getDeclaredTypeOfSymbol(symbol).getProperties());
    expect(namesOf(options.filter((option) => !/Default: |no default/.test(docOf(option))))).toEqual([]);
  });
});
