import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir, userInfo } from 'node:os';
import { join } from 'node:path';
import { onPath } from './paths.js';
import { freePort } from './ports.js';
import { whenReady } from './server-ready.js';

/** A real MariaDB on loopback, in a folder that goes when it stops. */
export async function startMariadb() {
  const folder = mkdtempSync(join(tmpdir(), 'nthchance-mariadb-'));
  const common = [
    '--no-defaults',
    `--datadir=${join(folder, 'data')}`,
    `--user=${userInfo().username}`,
    '--innodb-log-file-size=4M',
    '--innodb-flush-log-at-trx-commit=0',
  ];
  execFileSync(onPath('mariadb-install-db', 'mariadb-server'), [...common, '--skip-name-resolve'], {
    stdio: 'pipe',
  });
  const port = await freePort();
  const child = spawn(onPath('mariadbd', 'mariadb-server'), [
    ...common,
    `--port=${port}`,
    '--bind-address=127.0.0.1',
    `--socket=${join(folder, 'socket')}`,
    '--skip-grant-tables',
  ]);
  const exited = once(child, 'exit');
  await whenReady(child, 'ready for connections');
  return {
    port,
    url: `mysql://test:dummy@127.0.0.1:${port}/test`,
    async stop() {
      child.kill('SIGKILL');
      await exited;
      rmSync(folder, { recursive: true });
    },
  };
}
