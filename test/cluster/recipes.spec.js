import { execFileSync } from 'node:child_process';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect } from 'chai';
import { createProject, root } from '../helpers/typescript.js';
import { freePort, launch, startRedis, until } from './cluster.js';

describe('the health check and metrics in docs/production.md', () => {
  it('follow the workers, the queue and Redis', async () => {
    const project = createProject(['bullmq', 'ioredis']);
    const file = join(project, 'service.js');
    const page = readFileSync(join(root, 'docs/production.md'), 'utf8');
    writeFileSync(file, /^\/\/ service\.js$.*?(?=^```)/ms.exec(page)[0]);
    const redis = await startRedis();
    const env = { REDIS_URL: redis.url, PORT: await freePort() };
    const inProgram = (code) =>
      execFileSync(
        process.execPath,
        ['--input-type=module', '--eval', `import * as s from '${pathToFileURL(file)}'; ${code}`],
        {
          env: { ...process.env, ...env },
          encoding: 'utf8',
        },
      );
    const get = async (path) => {
      const response = await fetch(`http://127.0.0.1:${env.PORT}${path}`);
      return [response.status, await response.text()];
    };
    let worker;
    try {
      const alone = inProgram(
        `await s.app.pause(); s.resize.map([2, 4, 6]).delay(); await s.health().catch((e) => console.log(e.message));`,
      );
      expect(alone).to.equal('No worker takes tasks\n');
      worker = launch(process.execPath, [join(project, 'node_modules/lovage/dist/cli.js'), 'worker', file], env);
      await worker.says('worker ready');
      await until(() => get('/health').catch(() => false));
      expect(await get('/health')).to.deep.equal([200, 'ok\n']);
      expect((await get('/metrics'))[1])
        .to.include('lovage_workers 1\n')
        .and.include('lovage_tasks_waiting{queue="default"} 3\n');
      inProgram('await s.app.resume();');
      await until(async () =>
        (await get('/metrics'))[1].includes('lovage_oldest_task_age_seconds{queue="default"} 0\n'),
      );
      await redis.stop();
      const [status, text] = await get('/health');
      expect([status, text.includes('cannot be reached')]).to.deep.equal([503, true]);
    } finally {
      await worker?.stop();
      await redis.stop();
      rmSync(project, { recursive: true });
    }
  });
});
