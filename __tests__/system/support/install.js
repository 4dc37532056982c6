// Packs the library and unpacks it among this folder's dependencies, so the tests use what users would get.
import { execFileSync } from 'node:child_process';
import { mkdirSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { offlinePrisma, root, scratch, system, tarball } from './paths.js';

const run = (command, args, cwd) =>
  execFileSync(command, args, { cwd, env: offlinePrisma, stdio: ['ignore', 'ignore', 'inherit'] });

run('npm', ['install', '--no-save', '--no-engine-strict', '--loglevel', 'error'], system);
rmSync(scratch, { recursive: true, force: true });
mkdirSync(scratch, { recursive: true });
run('npm', ['pack', '--silent', '--pack-destination', scratch], root);
renameSync(join(scratch, readdirSync(scratch)[0]), tarball);

const target = join(system, 'node_modules/nthchance');
rmSync(target, { recursive: true, force: true });
mkdirSync(target);
run('tar', ['-xzf', tarball, '--strip-components=1'], target);
