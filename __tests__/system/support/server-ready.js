/** Waits until a database server logs these words, and fails with its log if it exits first. */
export function whenReady(child, words) {
  let log = '';
  return new Promise((resolve, reject) => {
    child.stderr.on('data', (chunk) => (log += chunk).includes(words) && resolve());
    child.on('exit', () => reject(new Error(`${child.spawnfile} did not start:\n${log}`)));
  });
}
