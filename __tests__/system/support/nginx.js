import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { onPath } from './paths.js';
import { freePort } from './ports.js';

const accepts = (port) =>
  new Promise((resolve) => {
    const socket = connect(port, '127.0.0.1', () => (socket.destroy(), resolve(true)));
    socket.on('error', () => resolve(false));
  });

/** A real nginx on loopback that passes `rate` requests a second on to `upstream`, and refuses the rest with `status`. */
export async function startNginx(upstream, { rate, burst, status }) {
  const [port, folder] = [await freePort(), mkdtempSync(join(tmpdir(), 'nthchance-nginx-'))];
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (name) => `${name}_temp_path ${folder};`,
  );
  writeFileSync(
    join(folder, 'nginx.conf'),
    `daemon off; master_process off; pid ${folder}/pid;
    events { worker_connections 4096; }
    http {
      access_log off; ${temporary.join(' ')}
      limit_req_zone $server_port zone=all:1m rate=${rate}r/s;
      server {
        listen 127.0.0.1:${port} backlog=4096;
        limit_req zone=all ${burst ? `burst=${burst} nodelay` : ''};
        limit_req_status ${status};
        location / { proxy_pass ${upstream}; proxy_buffering off; }
      }
    }`,
  );
  const flags = ['-p', folder, '-c', 'nginx.conf', '-e', join(folder, 'errors')];
  const child = spawn(onPath('nginx'), flags, { stdio: ['ignore', 'ignore', 'inherit'] });
  const exited = once(child, 'exit').then(() => rmSync(folder, { recursive: true }));
  while (!(await accepts(port))) {
    if (child.exitCode !== null) throw new Error('nginx did not start');
    await sleep(20);
  }
  return { url: `http://127.0.0.1:${port}`, stop: () => (child.kill('SIGKILL'), exited) };
}
