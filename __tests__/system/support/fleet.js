import assert from 'node:assert/strict';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';

/** Starts a process, and gives the function that sends it a command of `fleet-member.js`. */
export async function startMember(library, port, skew = 0, ...release) {
  const child = fork(new URL('fleet-member.js', import.meta.url), [library, port, skew, ...release]);
  const died = once(child, 'exit').then(([code]) =>
    Promise.reject(new Error(`a member exited with ${code}`)),
  );
  const answer = async () => (await Promise.race([once(child, 'message'), died]))[0].result;
  await answer();
  return Object.assign((...command) => (child.send(command), answer()), { stop: () => child.kill() });
}

/** Waits until every member answers `command` with `expected`, and gives how long that took. */
export async function untilAll(members, command, expected, limit) {
  const start = performance.now();
  for (;;) {
    const answers = await Promise.all(members.map((member) => member(command)));
    const took = performance.now() - start;
    assert.ok(took < limit, `after ${limit} ms, ${command} gives ${answers}`);
    if (answers.every((answer) => answer === expected)) return took;
    await sleep(10);
  }
}

export const sum = (results, field) => results.reduce((total, result) => total + result[field], 0);
