import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync, linkSync, mkdirSync, readdirSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { expect } from 'chai';
import { expectSuccess, installIn, project, temporaryFolder } from '../project.js';
import { answerWith, expectEditsToTakeEffect, SERVICE, serving } from '../server.js';
import { toolSet } from '../tools.js';

const LINE = "serverExternalPackages: ['lovage']";

const ROUTE = `import { answer } from '@/answer';
export const dynamic = 'force-dynamic';
export async function GET() { return Response.json(await answer()); }`;

const FILES = {
  ...SERVICE,
  'app/api/answer/route.ts': ROUTE,
  'app/api/again/route.ts': ROUTE,
  'app/api/own/route.ts': `import { NextResponse } from 'next/server';
    import { app } from '@/app';
    const own = app.task('own', () => 'in its route');
    export const dynamic = 'force-dynamic';
    export async function GET() { return NextResponse.json(await own.delay()); }`,
  'lib/seldom.ts': `import { app } from './app';
    import { word } from './word';
    export const seldom = app.task('seldom', () => word.length > 0 && 'on demand');`,
  'app/api/lazy/route.ts': `export const dynamic = 'force-dynamic';
    export async function GET() { return Response.json(await (await import('@/seldom')).seldom.delay()); }`,
  'app/layout.js': 'export default ({ children }) => <html><body>{children}</body></html>;',
  'app/page.js': `import { add } from '@/tasks';
    export const dynamic = 'force-dynamic';
    export default async () => <p>{await add.delay(20, 22)}</p>;`,
  'pages/api/old.js': `import { add } from '@/tasks';
    export default async (_, response) => response.json(await add.delay(3, 4));`,
  'tsconfig.json': { compilerOptions: { strict: true, paths: { '@/*': ['./lib/*'] } } },
};

async function expectOtherPlacesToWork(ask) {
  expect(await ask('/api/own')).to.equal('in its route');
  expect(await ask('/api/lazy')).to.equal('on demand');
  expect(await ask('/')).to.include('<p>42</p>');
  expect(await ask('/api/old')).to.equal(7);
  // Three copies of the tasks' module have run by now, each with its own classes.
  expect(await ask('/api/answer')).to.include({ keptClass: true, served: 'true,r1,ann,open' });
}

/** Turbopack follows no link that leads out of the project. */
function linkTree(from, to) {
  mkdirSync(to, { recursive: true });
  for (const entry of readdirSync(from, { withFileTypes: true })) {
    const [source, target] = [join(from, entry.name), join(to, entry.name)];
    if (entry.isDirectory()) linkTree(source, target);
    else if (entry.isFile() && !existsSync(target)) linkOrCopy(source, target);
  }
}

function linkOrCopy(source, target) {
  try {
    linkSync(source, target);
  } catch {
    // The two are on different file systems.
    cpSync(source, target);
  }
}

/** A standalone server takes port 0 for 3000. */
async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

describe('Next.js', () => {
  let folder;

  before(() => {
    folder = installIn(temporaryFolder());
    linkTree(toolSet('next'), join(folder, 'node_modules'));
  });

  function nextProject(config) {
    rmSync(join(folder, '.next'), { recursive: true, force: true });
    const quiet = 'agentRules: false, experimental: { agentUpgrade: false }';
    const files = { ...FILES, 'next.config.mjs': `export default { ${quiet}, ${config} };` };
    const { node, start, write } = project({ folder, files, limitMs: 500_000 });
    const next = join(folder, 'node_modules/next/dist/bin/next');
    return {
      write,
      build: (...flags) => expectSuccess(node(next, 'build', ...flags)),
      serve: (args, use) => serving(start(next, ...args, '--hostname', '127.0.0.1', '--port', '0'), use),
    };
  }

  for (const bundler of ['--turbopack', '--webpack']) {
    it(`follows edits under next dev, and leaks no threads (${bundler})`, async () => {
      const { serve, write } = nextProject(LINE);
      await serve(['dev', bundler], async (ask) => {
        await expectEditsToTakeEffect(() => ask('/api/answer'), write);
        await expectOtherPlacesToWork(ask);
      });
    });

    it(`runs under next start, with its sources gone (${bundler})`, async () => {
      const { build, serve } = nextProject(LINE);
      build(bundler);
      rmSync(join(folder, 'lib'), { recursive: true });
      await serve(['start'], async (ask) => {
        expect(await ask('/api/again')).to.deep.equal(answerWith('old'));
        expect(await ask('/api/answer')).to.deep.equal(answerWith('old'));
        await expectOtherPlacesToWork(ask);
      });
    });

    it(`names the line that next dev lacks (${bundler})`, async () => {
      await nextProject('').serve(['dev', bundler], async (ask) => {
        expect((await ask('/api/answer')).error).to.include(LINE);
      });
    });
  }

  it('runs from a standalone folder', async () => {
    nextProject(`${LINE}, output: 'standalone'`).build();
    // Away from the project, whose node_modules would make up for what was not copied.
    const alone = join(temporaryFolder(), 'standalone');
    cpSync(join(folder, '.next/standalone'), alone, { recursive: true, verbatimSymlinks: true });
    const env = { HOSTNAME: '127.0.0.1', PORT: await freePort(), NEXT_TELEMETRY_DISABLED: '1' };
    await serving(spawn(process.execPath, ['server.js'], { cwd: alone, env }), async (ask) => {
      expect(await ask('/api/answer')).to.deep.equal(answerWith('old'));
    });
  });

  it('names the line that next start lacks', async () => {
    const { build, serve } = nextProject('');
    build();
    await serve(['start'], async (ask) => expect((await ask('/api/answer')).error).to.include(LINE));
  });
});
