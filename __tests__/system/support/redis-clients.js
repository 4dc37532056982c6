/** A connected client of the named library. */
export async function connectRedis(library, port) {
  const url = `redis://127.0.0.1:${port}`;
  const isCluster = library.endsWith(' cluster');
  if (library.startsWith('ioredis')) {
    const { Cluster, Redis } = await import('ioredis');
    return (isCluster ? new Cluster([url]) : new Redis(url)).on('error', () => {});
  }
  const { createClient, createCluster } = await import(
    library.startsWith('node-redis 4') ? 'redis4' : 'redis'
  );
  const client = isCluster ? createCluster({ rootNodes: [{ url }] }) : createClient({ url });
  await client.on('error', () => {}).connect();
  return client;
}
