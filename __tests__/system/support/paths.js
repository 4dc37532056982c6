import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const system = fileURLToPath(new URL('..', import.meta.url));
export const root = join(system, '../..');
export const scratch = join(system, '.scratch');
export const tarball = join(scratch, 'nthchance.tgz');

/** An environment in which Prisma downloads no engine for migrations, which the tests do not need, and reports nothing. */
export const offlinePrisma = {
  ...process.env,
  PRISMA_SCHEMA_ENGINE_BINARY: process.execPath,
  CHECKPOINT_DISABLE: '1',
};

export function onPath(program, debianPackage = program) {
  const found = process.env.PATH.split(delimiter)
    .map((folder) => join(folder, program))
    .find(existsSync);
  if (!found) throw new Error(`${program} is not on PATH. On Debian: apt-get install ${debianPackage}`);
  return found;
}
