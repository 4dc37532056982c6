import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onPath } from './paths.js';
import { freePort } from './ports.js';
import { whenReady } from './server-ready.js';

/** Debian keeps the server's programs off the PATH. */
function find(program) {
  const home = '/usr/lib/postgresql';
  const versions = existsSync(home) ? readdirSync(home) : [];
  return (
    versions.map((version) => join(home, version, 'bin', program)).find(existsSync) ??
    onPath(program, 'postgresql')
  );
}

/** A real PostgreSQL on loopback, in a folder that goes when it stops. */
export async function startPostgres() {
  const folder = mkdtempSync(join(tmpdir(), 'nthchance-postgres-'));
  chmodSync(folder, 0o777);
  // It refuses to run as root.
  const options = { cwd: folder, ...(process.getuid?.() === 0 && { uid: 65534, gid: 65534 }) };
  execFileSync(find('initdb'), ['-D', 'data', '-U', 'test', '-A', 'trust', '--no-sync'], {
    ...options,
    stdio: 'pipe',
  });
  const port = await freePort();
  const child = spawn(
    find('postgres'),
    ['-D', 'data', '-p', port, '-h', '127.0.0.1', '-k', '', '-F'],
    options,
  );
  const exited = once(child, 'exit');
  await whenReady(child, 'ready to accept');
  return {
    port,
    url: postgresUrl(port),
    async stop() {
      child.kill('SIGQUIT');
      await exited;
      rmSync(folder, { recursive: true });
    },
  };
}

export const postgresUrl = (port) => `postgres://test:dummy@127.0.0.1:${port}/postgres`;
