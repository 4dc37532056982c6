import { isDuration, isFiniteDuration } from './durations';
import { invalid, show } from './invalid';

/** A test for a value, and the words for what passes it. */
export type Rule = readonly [accepted: string, test: (value: unknown) => boolean];

/** One rule for each option, so that an option without a rule does not compile. */
export type Rules<Options> = { readonly [Name in keyof Options]-?: Rule };

export const isFunction = (value: unknown): value is (...args: never[]) => unknown =>
  typeof value === 'function';

export const isCount = (value: unknown, least: number): boolean =>
  isDuration(value) && value >= least && Math.floor(value) === value;

/** Not an array, a promise, a signal or another thing that was passed by mistake. */
export const isObject = (value: unknown): value is Record<string, unknown> =>
  show(value) === '[object Object]';

export const aFunction: Rule = ['a function', isFunction];
export const aBoolean: Rule = ['true or false', (value) => typeof value === 'boolean'];
export const aDuration: Rule = ['a number >= 0', isDuration];
export const aFiniteDuration: Rule = ['a finite number >= 0', isFiniteDuration];
export const aTimeLimit: Rule = ['a number > 0', (value) => isDuration(value) && value > 0];
export const aPeriod: Rule = ['a finite number >= 1', (value) => isFiniteDuration(value) && value >= 1];
export const aPositiveCount: Rule = [
  'a whole number >= 1',
  (value) => isCount(value, 1) && value !== Infinity,
];
export const aClock: Rule = [
  'an object with now() and setTimer()',
  (value) => isObject(value) && isFunction(value.now) && isFunction(value.setTimer),
];

export function check(what: string, value: unknown, [accepted, test]: Rule): void {
  if (!test(value)) throw invalid(what, accepted, value);
}

/** Gives a checked copy of the options, less those that are `undefined`. */
export function checkOptions<Options extends object>(
  options: Options,
  rules: Readonly<Record<string, Rule>>,
): Options {
  check('options', options, ['an object', isObject]);
  const checked: Record<string, unknown> = {};
  for (const name of Object.keys(options)) {
    const value = options[name as keyof Options];
    if (!Object.hasOwn(rules, name)) {
      throw new TypeError(
        `nthchance: unknown option ${show(name)} (set to ${show(value)}); accepted here: ${Object.keys(rules).join(', ')}`,
      );
    }
    if (value === undefined) continue;
    const [accepted, test] = rules[name]!;
    if (!test(value)) throw invalid(`option "${name}"`, accepted, value);
    checked[name] = value;
  }
  return checked as Options;
}
