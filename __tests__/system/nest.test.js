import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import 'reflect-metadata';
import { NestFactory } from '@nestjs/core';
import ts from 'typescript';
import { scratch } from './support/paths.js';

const orders = (items) =>
  items.length
    ? items.flatMap((item) => orders(items.filter((other) => other !== item)).map((rest) => [item, ...rest]))
    : [[]];

/** One route for each order of the decorators. Its handler fails the first `failures` times. */
async function startApp(name, retryable, failures) {
  const routes = orders(['ROUTE', retryable, '@UseGuards(guard)', "@Header('x-kept', 'yes')"]);
  routes.push([
    `@applyDecorators(Get('ROUTE_PATH'), ${retryable.slice(1)}, UseGuards(guard), Header('x-kept', 'yes'))`,
  ]);
  const methods = routes.map((decorators, index) => {
    const line = decorators
      .join(' ')
      .replace('ROUTE_PATH', `${index}/:id`)
      .replace('ROUTE', `@Get('${index}/:id')`);
    return `${line} async route${index}(@Param('id', ParseIntPipe) id: number) { return this.answer(${index}, id); }`;
  });
  const source = `
    import { applyDecorators, Controller, Get, Header, Module, Param, ParseIntPipe, UseGuards } from '@nestjs/common';
    import { retryable } from 'nthchance';
    const nothing = () => () => {};
    const guard = { canActivate: (context) => context.switchToHttp().getRequest().headers.authorization === 'yes' };
    @Controller() class Routes {
      #calls = [];
      answer(route, id) {
        if ((this.#calls[route] = (this.#calls[route] ?? 0) + 1) <= ${failures}) throw new Error('busy');
        return { id };
      }
      ${methods.join('\n')}
    }
    @Module({ controllers: [Routes] }) export class App {}`;
  const compilerOptions = {
    target: 'ES2022',
    module: 'ESNext',
    experimentalDecorators: true,
    emitDecoratorMetadata: true,
  };
  const file = join(scratch, `nest-${name}.js`);
  writeFileSync(file, ts.transpileModule(source, { compilerOptions }).outputText);
  const app = await NestFactory.create((await import(file)).App, { logger: false });
  await app.listen(0, '127.0.0.1');

  const answers = [];
  for (const index of routes.keys()) {
    for (const [id, authorization] of [
      ['7', 'no'],
      ['x', 'yes'],
      ['7', 'yes'],
    ]) {
      const response = await fetch(`${await app.getUrl()}/${index}/${id}`, { headers: { authorization } });
      answers.push([index, response.status, response.headers.get('x-kept'), await response.text()]);
    }
  }
  await app.close();
  return answers;
}

test('in a Nest app, @retryable in any place keeps routes, guards, headers and pipes, and retries', async () => {
  const plain = await startApp('plain', '@nothing()', 0);
  assert.deepEqual(
    plain.map(([, status]) => status),
    Array(25).fill([403, 400, 200]).flat(),
  );
  assert.deepEqual(await startApp('retrying', '@retryable({ backoff: 0 })', 2), plain);
});
