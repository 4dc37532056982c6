import { execFileSync } from 'node:child_process';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { root, scratch } from './paths.js';

/** The entry points of each release that has stored something. */
const ENTRY_POINTS = {
  b588ee1: ['index', 'adapters/redis'],
  '702b01d': ['index', 'fleet/redis', 'fleet/bullmq'],
};

/** Builds a release from git's history into one module, and gives its path. */
export function buildRelease(commit) {
  const folder = join(scratch, `release-${commit}`);
  mkdirSync(folder, { recursive: true });
  try {
    const input = execFileSync('git', ['archive', commit, 'src'], { cwd: root, stdio: 'pipe' });
    execFileSync('tar', ['-x'], { cwd: folder, input });
  } catch (cause) {
    throw new Error(`This test needs commit ${commit}. In a shallow clone, run: git fetch --unshallow`, {
      cause,
    });
  }
  const contents = ENTRY_POINTS[commit].map((entry) => `export * from './src/${entry}';`).join('');
  const outfile = join(folder, 'index.js');
  buildSync({
    stdin: { contents, resolveDir: folder },
    bundle: true,
    external: ['bullmq'],
    format: 'esm',
    target: 'es2022',
    outfile,
  });
  return outfile;
}
