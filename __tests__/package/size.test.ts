import { inNode } from '../support/node';

const bundle = (contents) =>
  inNode(
    `import { bundle, imports, uses } from './bench/size.js'; console.log(JSON.stringify({ ...bundle(${contents}), code: undefined }));`,
  );

test('importing nthchance alone brings no plugin, HTTP or explain code, and has not grown', async () => {
  const { bytes, files } = await bundle('imports.nthchance');
  expect(files).toContain('dist/esm/engine/execution.js');
  expect(
    files.filter((file) =>
      /plugins|http|observe|fleet|families|transient|strategies|stream|resume/.test(file),
    ),
  ).toEqual([]);
  expect(bytes).toBeLessThan(6200);
});

test('the whole main entry bundles for a browser from its own files', async () => {
  const { files } = await bundle(`"export * from '../dist/esm/index.js'"`);
  expect(files.filter((file) => !file.startsWith('dist/esm/'))).toEqual([]);
});

const familiesIn = (files) => files.flatMap((file) => /families\/(.*)\.js/.exec(file)?.[1] ?? []).sort();

test('retryFetch brings only the tables of what fetch can meet, and is under 14 kB', async () => {
  const { bytes, files } = await bundle('uses.retryFetch');
  expect(familiesIn(files)).toEqual(['aborts', 'node', 'refusals', 'runtimes']);
  expect(bytes).toBeLessThan(14_000);
});

test("perKey and throttle add no database's or broker's table to it", async () => {
  const families = familiesIn((await bundle(`uses['retryFetch, perKey, throttle']`)).files);
  expect(families).toContain('aws');
  expect(
    families.filter((name) => /sql|postgres|orms|mongo|redis|neo4j|clickhouse|brokers/.test(name)),
  ).toEqual([]);
});
