import { exec } from '../support/node';

test('npm start tells its three stories and ends by itself', async () => {
  const { stdout } = await exec('npm', ['start'], { timeout: 15_000 });
  expect(stdout).toMatch(/1\. Recovery.*busy.*ok.*2\. A decider.*expired.*ok.*3\. An abort.*the user left/s);
});
