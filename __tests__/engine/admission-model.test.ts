import fc from 'fast-check';
import nthchance, { perKey } from 'nthchance';
import { sleep, useFakeTimers } from '../support/time';

useFakeTimers();

// Far quicker than the async ways to advance fake timers, each step of which takes a real millisecond.
const realSetImmediate = setImmediate;
const nextTurn = () => new Promise(realSetImmediate);

const time = fc.integer({ min: 1, max: 8 });
const scenario = fc.record({
  plugins: fc.array(
    fc.record({
      holdsIn: fc.constantFrom('beforeAttempt', 'wrapAttempt', 'neither'),
      holds: fc.array(fc.option(time, { freq: 2 }), { minLength: 1, maxLength: 3 }),
      refuses: fc.option(fc.tuple(fc.nat(25), time), { freq: 2 }),
      /** How many `perKey`s it is inside, in the nested layout. */
      depth: fc.nat(2),
    }),
    { minLength: 1, maxLength: 4 },
  ),
  calls: fc.array(
    fc.record({
      startAt: fc.nat(20),
      work: time,
      failures: fc.nat(2),
      abortAt: fc.option(time, { freq: 2 }),
    }),
    { minLength: 1, maxLength: 4 },
  ),
});

/** Puts each row of plugins that are deeper than `depth` into a `perKey`. */
function nested(plugins, depth = 0) {
  if (!plugins.length) return [];
  if (plugins[0].depth <= depth) return [plugins[0], ...nested(plugins.slice(1), depth)];
  const end = [...plugins, { depth }].findIndex((plugin) => plugin.depth <= depth);
  return [perKey(() => nested(plugins.slice(0, end), depth + 1)), ...nested(plugins.slice(end), depth)];
}

/** Plays the scenario. Gives what happened and when, and the rules that were broken. */
async function play({ plugins, calls }, layOut) {
  const origin = Date.now();
  const events = [];
  const broken = [];
  const note = (...event) => events.push([Date.now() - origin, ...event].join(' '));
  const refusing = new Set();
  const holders = new Map();

  const use = plugins.map(({ holdsIn, holds, refuses, depth }, index) => {
    const name = `plugin ${index}`;
    if (refuses) {
      setTimeout(() => refusing.add(name), refuses[0]);
      setTimeout(() => refusing.delete(name), refuses[0] + refuses[1]);
    }
    const hold = (run, attempt) => {
      const [id] = run.args;
      if (refusing.size) broken.push(`${name} was asked to hold an attempt that would be refused`);
      note(name, 'meets', id, attempt.number);
      run.onAttemptEnd(attempt, ({ started }) => note(name, 'hears', id, started ? 'started' : 'unstarted'));
      const ms = holds[(id + attempt.number) % holds.length];
      if (!ms) return undefined;
      holders.set(id, name);
      return sleep(ms).then(() => holders.delete(id));
    };
    return {
      holderName: name,
      depth,
      checkAttempt() {
        if (refusing.has(name)) throw `refused by ${name}`;
      },
      ...(holdsIn === 'beforeAttempt' && { beforeAttempt: hold }),
      ...(holdsIn === 'wrapAttempt' && {
        wrapAttempt: (run, attempt, next) => hold(run, attempt)?.then(() => next()) ?? next(),
      }),
      onEnd: (run) => note(name, 'sees the end of', run.args[0]),
    };
  });

  const call = nthchance
    .abortable(async ({ number }, id) => {
      if (refusing.size) broken.push('work started that would be refused');
      note('work', id, number);
      await sleep(calls[id].work);
      if (number <= calls[id].failures) throw 'failure';
    })
    .with((run) => ({ retry: 'error' in run.last && run.attempt < 3, delay: 2 }), { use: layOut(use) });

  const runs = [];
  calls.forEach(({ startAt, abortAt }, id) =>
    setTimeout(() => {
      const wouldBeRefused = refusing.size > 0;
      const run = (runs[id] = call.start(id));
      if (wouldBeRefused && !String(run.last?.error).startsWith('refused')) broken.push('a refusal waited');
      run.result.then(
        () => note('success', id),
        (error) => note(error, id),
      );
      if (abortAt) setTimeout(() => run.abort('abort'), 4 * abortAt);
    }, startAt),
  );
  while (jest.getTimerCount()) {
    jest.advanceTimersToNextTimer();
    await nextTurn();
    runs.forEach((run, id) => {
      if (run.heldBy?.holderName !== (run.outcome ? undefined : holders.get(id))) {
        broken.push('heldBy is wrong');
      }
    });
  }
  if (runs.some((run) => !run.outcome)) broken.push('a call hung');
  return { events, broken };
}

test('whatever the plugins, refusal comes before waiting and after each wait, and perKey changes nothing', async () => {
  const seen = [];
  await fc.assert(
    fc.asyncProperty(scenario, async (drawn) => {
      const flat = await play(drawn, (plugins) => plugins);
      expect(flat.broken).toEqual([]);
      expect(await play(drawn, nested)).toEqual(flat);
      const count = (word) => flat.events.filter((event) => event.includes(word)).length;
      expect(count('hears')).toBe(count('meets'));
      expect(count('sees the end')).toBe(drawn.plugins.length * drawn.calls.length);
      seen.push(...flat.events);
    }),
    { seed: 20261221, numRuns: 120 },
  );
  for (const word of ['unstarted', 'refused by', 'abort', 'success']) {
    expect(seen.filter((event) => event.includes(word)).length).toBeGreaterThan(5);
  }
}, 60_000);
