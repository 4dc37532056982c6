/**
 * A callback whose first parameter is `unknown`, unless its author names a type, as in `(error: AxiosError) => …`.
 * Nothing checks that claim. It is declared as a method, as TypeScript lets only methods narrow their parameters.
 */
export type ErrorCallback<Rest extends unknown[], Result> = {
  method(error: unknown, ...rest: Rest): Result;
}['method'];
