import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const system = fileURLToPath(new URL('..', import.meta.url));
export const root = join(system, '../..');
export const scratch = join(system, '.scratch');
export const tarball = join(scratch, 'nthchance.tgz');

export function onPath(program) {
  const found = process.env.PATH.split(delimiter)
    .map((folder) => join(folder, program))
    .find(existsSync);
  if (!found) throw new Error(`${program} is not on PATH. On Debian: apt-get install ${program}`);
  return found;
}
