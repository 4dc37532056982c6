import { clientTables } from '../client-tables';
import { HTTP_APIS } from './apis';
import { azure } from './azure';
import { amqp, kafka } from './brokers';
import { clickhouse } from './clickhouse';
import { codes } from './codes';
import { elasticsearch } from './elasticsearch';
import { ftp } from './ftp';
import { grpc } from './grpc';
import { mongodb } from './mongodb';
import { mssql } from './mssql';
import { mysql } from './mysql';
import { neo4j } from './neo4j';
import { node } from './node';
import { orms } from './orms';
import { postgres } from './postgres';
import { redis } from './redis';
import { runtimes } from './runtimes';
import { sqlite } from './sqlite';

/** Every family, in the order in which they are asked. The first list is of those whose word comes before a status. */
// prettier-ignore
export const ALL_TABLES = /* @__PURE__ */ clientTables(
  /* @__PURE__ */ HTTP_APIS.concat(elasticsearch),
  [azure, grpc, ftp, mongodb, orms, postgres, mysql, mssql, sqlite, clickhouse, neo4j, redis, kafka, amqp, node, codes, runtimes],
);
