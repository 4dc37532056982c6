import { quietly } from '../../values/quietly';

interface Host {
  process?: { getBuiltinModule?(name: string): { AsyncResource: { bind(fn: () => void): () => void } } };
}

/**
 * Ties a function to the present async context, where a caller may keep its tenant, its trace or its transaction. A
 * browser has none, and Node before 20.16 gives no way to it without an import.
 */
export function inThisContext(fn: () => void): () => void {
  return (
    quietly(() => (globalThis as Host).process?.getBuiltinModule?.('async_hooks').AsyncResource.bind(fn)) ??
    fn
  );
}
