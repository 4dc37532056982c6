import type { Family } from '../family';
import { aborts } from './aborts';
import { aws } from './aws';
import { azure } from './azure';
import { elasticsearch } from './elasticsearch';
import { ftp } from './ftp';
import { github } from './github';
import { google } from './google';
import { grpc } from './grpc';
import { httpClients } from './http-clients';
import { llm } from './llm';
import { mongodb } from './mongodb';
import { mysql } from './mysql';
import { node } from './node';
import { orms } from './orms';
import { postgres } from './postgres';
import { redis } from './redis';
import { runtimes } from './runtimes';
import { slack } from './slack';
import { sqlite } from './sqlite';
import { stripe } from './stripe';

/** The families whose word comes before an HTTP status: AWS throttles with a 400, and GitHub with a 403. */
export const HTTP_FAMILIES: readonly Family[] = [
  aborts,
  llm,
  aws,
  google,
  stripe,
  github,
  slack,
  httpClients,
  elasticsearch,
];

/** All of them, in the order in which they are asked. */
// prettier-ignore
export const FAMILIES: readonly Family[] = /* @__PURE__ */ HTTP_FAMILIES.concat(
  azure, grpc, ftp, mongodb, orms, postgres, mysql, sqlite, redis, node, runtimes,
);
