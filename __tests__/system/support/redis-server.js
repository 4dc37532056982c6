import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { onPath } from './paths.js';
import { freePort } from './ports.js';

/** A real Redis on loopback that keeps nothing on disk. */
export async function startRedis(givenPort) {
  const port = givenPort ?? (await freePort());
  const child = spawn(onPath('redis-server'), ['--port', port, '--bind', '127.0.0.1', '--save', '']);
  const exited = once(child, 'exit');
  let log = '';
  await new Promise((resolve, reject) => {
    child.stdout.on('data', (chunk) => (log += chunk).includes('Ready to accept') && resolve());
    exited.then(() => reject(new Error(`redis-server did not start:\n${log}`)));
  });
  return {
    port,
    pause: () => child.kill('SIGSTOP'),
    resume: () => child.kill('SIGCONT'),
    kill: () => (child.kill('SIGKILL'), exited),
  };
}
