import type { PluginRun } from '../../engine/plugin';
import type { Policy } from '../../engine/policy';
import { headersOf } from '../../failures/headers';
import { quietly } from '../../values/quietly';
import { read, readText } from '../../values/read';

/** The headers and query parameters that say who calls. A page's token and an idempotency key do not. */
const CALLER =
  /^(?:authorization|cookie|key|token)$|(?:(?:api|subscription).?key|(?:access|api|auth|private).?token|(?:app|client|tenant|account).?id|organization)$/i;

/** What a call goes to. */
export interface Route {
  readonly key: unknown;
  /** Gives the key of the routes that differ from it only in an id, such as `/users/1` and `/users/2`. */
  readonly family?: () => string;
  readonly host: string;
}

/** A route is a method and a URL without its query, for one credential, as quotas are. With no URL, it is the function. */
export function routeOf({ name, policy, args }: PluginRun): Route {
  const url = policy.urlOf?.(args) ?? args[0];
  if (typeof url !== 'string' || !(policy.urlOf ?? /^(https?:)?\//.test(url))) {
    return { key: name === 'anonymous' ? (policy as Policy).id : name, host: '' };
  }
  const [, host = '', path = '', query] = /^(?:\w+:\/\/([^/?#]*))?([^?#]*)([^#]*)/.exec(url)!;
  const caller = `${name} ${callerOf(args, query)} ${host}`;
  const family = (): string =>
    `${caller} in ${path.replace(/[^/]*\/?$/, '').replace(/\/[^/\d]*\d[^/]*/g, '/*')}`;
  return { key: `${caller} ${path}`, family, host };
}

function callerOf(args: readonly unknown[], query: string | undefined): string {
  const setting = (key: string): unknown => read(args[1], key) ?? read(args[0], key);
  const headers = setting('headers');
  const fields = headers ? [...(headersOf(headers).at(-1) ?? [])] : [];
  // axios and got keep these apart from the URL until they send it.
  for (const part of [query, setting('params') ?? setting('searchParams')]) {
    if (part) quietly(() => fields.push(...new URLSearchParams(part as string)));
  }
  return fields.filter(([field]) => CALLER.test(field)).join() + readText(setting('auth'), 'username');
}
