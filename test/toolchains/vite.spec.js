import { join } from 'node:path';
import { expect } from 'chai';
import { expectSuccess, installIn, project, temporaryFolder } from './project.js';
import { answerWith, expectEditsToTakeEffect, expectSoon, SERVICE, serving } from './server.js';

const CONFIG = `import { fileURLToPath } from 'node:url';
export default { resolve: { alias: { '@': fileURLToPath(new URL('./lib', import.meta.url)) } } };`;

const serverOf = (load) => `import { createServer as createHttpServer } from 'node:http';
import { createServer } from 'vite';
const vite = await createServer({ server: { middlewareMode: true, ws: false } });
const server = createHttpServer(async ({ url }, response) => {
  try {
    const { answer } = await ${load}(url === '/' ? '/lib/answer.ts' : url);
    response.end(JSON.stringify(await answer()));
  } catch (error) {
    console.error(error);
    response.writeHead(500).end();
  }
});
server.listen(0, '127.0.0.1', () => console.log('http://127.0.0.1:' + server.address().port));`;

const files = (load = 'vite.ssrLoadModule') => ({ ...SERVICE, 'vite.config.js': CONFIG, 'server.js': serverOf(load) });

const scheduleOf = (period) => `import { app } from './app';
import { add } from './tasks';
const schedules = (globalThis.schedules ??= []);
schedules.push(app.addPeriodicTask('${period}', add.s(1, 1)));
export const answer = () => schedules.filter(({ nextRun }) => nextRun).map(({ name }) => name.slice(-2));`;

describe("Vite's dev server", () => {
  for (const load of ['vite.ssrLoadModule', 'vite.environments.ssr.runner.import']) {
    it(`follows edits, and leaks no threads (${load})`, async () => {
      const { start, write } = project({ type: 'module', tools: ['vite8'], files: files(load) });
      await serving(start('server.js'), (ask) => expectEditsToTakeEffect(ask, write));
    });
  }

  it('runs Lovage itself, as it does a linked package', async () => {
    const config = CONFIG.replace('export default {', "export default { ssr: { noExternal: ['lovage'] },");
    const { start } = project({ type: 'module', tools: ['vite8'], files: { ...files(), 'vite.config.js': config } });
    await serving(start('server.js'), async (ask) => expect(await ask()).to.deep.equal(answerWith('old')));
  });

  it('follows edits in Vite 7', async () => {
    const folder = installIn(temporaryFolder('lovage-'));
    const { start, write } = project({ type: 'module', tools: ['vite'], files: files(), folder });
    await serving(start('server.js'), (ask) => expectEditsToTakeEffect(ask, write));
  });

  it('names the cure when Vite 7 cannot name a module', async () => {
    const { start } = project({ type: 'module', tools: ['vite'], files: files() });
    await serving(start('server.js'), async (ask) => expect((await ask()).error).to.include('Vite 8'));
  });

  it('ends the schedules of a module that it runs again', async () => {
    const own = { ...files(), 'lib/schedule.js': scheduleOf('1h') };
    const { start, write } = project({ type: 'module', tools: ['vite8'], files: own });
    await serving(start('server.js'), async (ask) => {
      expect(await ask('/lib/schedule.js')).to.deep.equal(['1h']);
      write('lib/schedule.js', scheduleOf('2h'));
      await expectSoon(() => ask('/lib/schedule.js'), ['2h']);
    });
  });

  it('still refuses two tasks of one name', async () => {
    const twice = `import { app } from './app';
      let message;
      try { for (const n of [1, 2]) app.task('same', () => n); } catch (error) { message = error.message; }
      export const answer = () => message;`;
    const { start } = project({ type: 'module', tools: ['vite8'], files: { ...files(), 'lib/twice.js': twice } });
    await serving(start('server.js'), async (ask) => expect(await ask('/lib/twice.js')).to.include('already'));
  });
});

describe("Vite's build for a server", () => {
  it('runs', () => {
    const main = "import { answer } from './dist/answer.js'; console.log(JSON.stringify(await answer()));";
    const { node, folder } = project({ type: 'module', tools: ['vite8'], files: { ...files(), 'main.js': main } });
    expectSuccess(node(join(folder, 'node_modules/vite/bin/vite.js'), 'build', '--ssr', 'lib/answer.ts'));
    expect(JSON.parse(node('main.js').output)).to.deep.equal(answerWith('old'));
  });
});
