import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Redis } from 'ioredis';
import { onPath } from './paths.js';
import { freePort } from './ports.js';

/** A real Redis on loopback that keeps nothing on disk. */
export async function startRedis(givenPort, flags = []) {
  const port = givenPort ?? (await freePort());
  const child = spawn(onPath('redis-server'), [
    '--port',
    port,
    '--bind',
    '127.0.0.1',
    '--save',
    '',
    ...flags,
  ]);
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

/** A real Redis Cluster of three masters. `port` is the first one's. */
export async function startCluster() {
  const folder = mkdtempSync(join(tmpdir(), 'nthchance-cluster-'));
  const nodes = [];
  for (let index = 0; index < 3; index++) {
    const bus = await freePort();
    const flags = [
      '--cluster-enabled',
      'yes',
      '--cluster-port',
      bus,
      '--cluster-config-file',
      `${index}.conf`,
      '--dir',
      folder,
    ];
    const node = await startRedis(undefined, flags);
    const admin = new Redis(node.port, '127.0.0.1');
    await admin.cluster('ADDSLOTSRANGE', index * 5462, Math.min(index * 5462 + 5461, 16383));
    await admin.cluster('SET-CONFIG-EPOCH', index + 1);
    for (const other of nodes) await admin.cluster('MEET', '127.0.0.1', other.port, other.bus);
    nodes.push({ ...node, bus, admin });
  }
  const cluster = {
    port: nodes[0].port,
    admins: nodes.map(({ admin }) => admin),
    async kill() {
      await Promise.all(nodes.map((node) => (node.admin.disconnect(), node.kill())));
      rmSync(folder, { recursive: true });
    },
  };
  for (let tries = 0; tries < 300; tries++, await sleep(100)) {
    const states = await Promise.all(cluster.admins.map((admin) => admin.cluster('INFO')));
    if (states.every((state) => state.includes('cluster_state:ok'))) return cluster;
  }
  await cluster.kill();
  throw new Error('the Redis Cluster did not form within 30 s');
}
