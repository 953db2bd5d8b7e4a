import { expect } from 'chai';
import { expectSuccess, project } from '../project.js';
import { answerWith, SERVICE, serving } from '../server.js';

const MAIN = `import 'reflect-metadata';
import { Controller, Get, Injectable, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { answer } from './lib/answer';

@Injectable()
class Answers { get() { return answer(); } }

@Controller()
class Questions {
  constructor(private readonly answers: Answers) {}
  @Get() ask() { return this.answers.get(); }
}

@Module({ controllers: [Questions], providers: [Answers] })
class Shop {}

NestFactory.create(Shop, { logger: ['error'] }).then(async (nest) => {
  await nest.listen(0, '127.0.0.1');
  console.log(await nest.getUrl());
});`;

describe('NestJS', () => {
  it('runs tasks from a provider', async () => {
    const compilerOptions = {
      module: 'commonjs',
      target: 'es2022',
      outDir: 'dist',
      skipLibCheck: true,
      experimentalDecorators: true,
      emitDecoratorMetadata: true,
    };
    const files = { ...SERVICE, 'main.ts': MAIN, 'tsconfig.json': { compilerOptions } };
    files['lib/tasks.ts'] = files['lib/tasks.ts'].replace('@/', './');
    const tools = ['@nestjs/common', '@nestjs/core', '@nestjs/platform-express', 'reflect-metadata', '@types/node'];
    const { node, start, bin } = project({ files, tools, limitMs: 240_000 });
    expectSuccess(node(bin('typescript', 'tsc'), '--noCheck'));
    await serving(start('dist/main.js'), async (ask) => expect(await ask()).to.deep.equal(answerWith('old')));
  });
});
