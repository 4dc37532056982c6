// Loaded ahead of a test's own process, which is started with --expose-gc. `heap()` gives its live bytes.
globalThis.heap = async () => {
  for (let round = 0; round < 4; round++) {
    globalThis.gc();
    await new Promise((resolve) => setTimeout(resolve, 10));
  }
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
};
