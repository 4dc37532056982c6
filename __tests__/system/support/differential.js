import assert from 'node:assert/strict';
import { after, before, describe, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { retryMethods, transient } from 'nthchance';

export const quick = { ...transient, delayMultiplier: 1 };

export async function collect(iterable) {
  const items = [];
  for await (const item of iterable) items.push(item);
  return items;
}

/**
 * Runs each program on the real client and on its view, and holds that they agree.
 * @param start Gives `{ client, wire, reset?, stop }`, and perhaps its own `view`. The wire lists what has gone out
 * in `sent`, and fails the next request while `failNext` is set.
 */
export function differential(name, start, { retried = {}, notRetried = {} }) {
  describe(name, { timeout: 60_000 }, () => {
    let world;
    before(async () => {
      world = await start();
      world.view ??= retryMethods(world.client, quick);
    });
    after(() => world?.stop());

    async function observe(program, client, fails) {
      const { wire } = world;
      await world.reset?.();
      Object.assign(wire, { sent: [], failNext: fails });
      const result = await (async () => program(client))().then(
        (value) => ({ value: JSON.stringify(value) }),
        (error) => ({ error: `${error.name}: ${error.message}` }),
      );
      // Time for anything that the caller did not ask for to go out.
      await sleep(20);
      return { sent: [...wire.sent], ...result };
    }

    for (const [programs, isRetried] of [
      [retried, true],
      [notRetried, false],
    ]) {
      for (const [title, program] of Object.entries(programs)) {
        test(`${title}: the same as on the real client, and ${isRetried ? '' : 'not '}retried`, async () => {
          const healthy = await observe(program, world.client, false);
          assert.equal(healthy.error, undefined);
          // Twice, as the view learns a method's kind from its first call.
          assert.deepEqual(await observe(program, world.view, false), healthy);
          assert.deepEqual(await observe(program, world.view, false), healthy);
          const failing = await observe(program, world.view, true);
          if (isRetried) assert.deepEqual(failing, { ...healthy, sent: [healthy.sent[0], ...healthy.sent] });
          else assert.deepEqual(failing, await observe(program, world.client, true));
        });
      }
    }
  });
}
