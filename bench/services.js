// Simulated services. Each takes a virtual clock and gives `admit()`, which says what becomes of a request now:
// nothing if it is served, or `{ status, retryAfter }`. `serve` puts latency and counting around that.

/** `rate(time)` tokens a second, of which up to `burst` are kept. */
export function tokenBucket(clock, rate, burst, hints, status = 429) {
  let [tokens, last] = [burst, 0];
  return () => {
    tokens = Math.min(burst, tokens + ((clock.time - last) * rate(clock.time)) / 1000);
    last = clock.time;
    if (tokens >= 1) return void tokens--;
    return { status, retryAfter: hints && Math.ceil((1 - tokens) / rate(clock.time)) };
  };
}

/**
 * The function that clients call. A request takes `latency()`, or as long as its verdict says in `takes`. A refusal
 * takes `refusalTime()`.
 */
export function serve(clock, admit, latency, refusalTime) {
  const service = () =>
    new Promise((resolve, reject) => {
      service.requests.push(clock.time);
      const { status, retryAfter, takes } = admit() ?? {};
      if (takes === Infinity) return;
      if (status) {
        const error = { status, headers: retryAfter ? { 'retry-after': retryAfter } : {} };
        return void clock.setTimer(() => reject(error), refusalTime());
      }
      clock.setTimer(resolve, takes ?? latency());
    });
  service.requests = [];
  return service;
}

/** Works through requests in order, `capacity(time)` a second, also those whose clients have stopped waiting. */
export function queueing(clock, capacity, latency) {
  let busyUntil = 0;
  return () => {
    if (busyUntil - clock.time > 3000) return { status: 503 };
    busyUntil = Math.max(busyUntil, clock.time) + 1000 / capacity(clock.time);
    return { takes: busyUntil - clock.time + latency() };
  };
}
