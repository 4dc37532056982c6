import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import * as library from 'nthchance';
import { inNode, root } from '../support/node';

const pages = [
  'README.md',
  ...readdirSync(join(root, 'docs'))
    .filter((file) => file.endsWith('.md'))
    .map((file) => `docs/${file}`),
];
const textOf = (page) => readFileSync(join(root, page), 'utf8');

test('every example compiles and runs, and the README shows what its first one prints', async () => {
  const printed = await inNode(
    `import { runExamples } from './__tests__/docs/examples.js';
     console.log(JSON.stringify(await runExamples('.scratch/docs')));`,
  );
  expect(Object.keys(printed).length).toBeGreaterThan(20);

  const withoutTimes = (text) => text.replace(/[\d.]+ m?s\b/g, 'TIME').replace(/ +/g, ' ');
  const [, timeline] = /^```text\n(.*?)^```/ms.exec(textOf('README.md'))!;
  expect(withoutTimes(printed['README-1'])).toBe(withoutTimes(timeline));
  // Without the 503's Retry-After, this wait would be under 2 s.
  expect(printed['README-1']).toMatch(/HTTP 503.* retry in [2-4]\.\d+ s/);
}, 120_000);

test.each(pages)('the links in %s lead somewhere', (page) => {
  const anchorsOf = (file) =>
    [...textOf(file).matchAll(/^#+ (.+)$/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = [...textOf(page).matchAll(/\]\((?!https:)([^)#]*)(?:#([^)]+))?\)/g)].filter(
    ([, path, anchor]) => {
      const file = path ? join(dirname(page), path) : page;
      return !existsSync(join(root, file)) || (anchor && !anchorsOf(file).includes(anchor));
    },
  );
  expect(broken.map(([link]) => link)).toEqual([]);
});

test('the README lists every page, and the reference every exported value', () => {
  expect(pages.slice(1).filter((page) => !textOf('README.md').includes(`(${page})`))).toEqual([]);
  expect(
    Object.keys(library).filter(
      (name) => name !== 'default' && !textOf('docs/reference.md').includes(`\`${name}`),
    ),
  ).toEqual([]);
});
