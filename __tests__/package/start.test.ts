import { exec } from '../support/node';

test('npm start tells its four stories and ends by itself', async () => {
  const { stdout } = await exec('npm', ['start'], { timeout: 15_000 });
  expect(stdout).toMatch(
    /getUser succeeded after 3 .*HTTP 503.*listOrders succeeded after 2 .*with new args.*getReport was aborted.*the user left.*retries alone +1?\d\d succeeded.*\d+ held, limited.*with throttle\(\) +200 succeeded/s,
  );
});
