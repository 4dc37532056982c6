import { clientTables } from '../client-tables';
import type { Family } from '../family';
import { aborts } from './aborts';
import { aws } from './aws';
import { azure } from './azure';
import { codes } from './codes';
import { google } from './google';
import { graphql } from './graphql';
import { grpc } from './grpc';
import { httpClients } from './http-clients';
import { llm } from './llm';
import { node } from './node';
import { refusals } from './refusals';
import { runtimes } from './runtimes';
import { slack } from './slack';
import { stripe } from './stripe';
import { telegram } from './telegram';
import { viem } from './viem';

/** The families of APIs over HTTP, whose word comes before a status. */
export const HTTP_APIS: readonly Family[] = [
  aborts,
  refusals,
  llm,
  aws,
  google,
  stripe,
  graphql,
  slack,
  telegram,
  viem,
  httpClients,
];

/** The network, and the SDKs of APIs that have rate limits. */
export const API_TABLES = /* @__PURE__ */ clientTables(HTTP_APIS, [azure, grpc, node, codes, runtimes]);
