// Runs each program that plan.json in the working folder lists, and prints what its task did as JSON.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';

const INPUT = 5;
const require = createRequire(import.meta.url);
const { programs, threads, isComparing } = JSON.parse(readFileSync('plan.json', 'utf8'));
const apps = [];

async function call({ name, format }) {
  const path = resolve(name, 'out', 'main.js');
  const { app, task } = format === 'esm' ? await import(pathToFileURL(path)) : require(path);
  apps.push(app);
  const value = await task.delay(INPUT);
  const isHit = app.inspect().tasks.task.cached > 0;
  const key = /^(exact|wide)\b/.exec(app.conf.cache.explain(task)[0])?.[1] ?? 'unnamed';
  const fresh = isComparing ? await task.applyAsync([INPUT], { cache: false }) : undefined;
  if (threads) await app.close();
  return { value, isHit, key, fresh };
}

/** A program leaves nothing behind, or a neighbour's edit could change its key and so hide a stale hit. */
async function isolated(program) {
  Object.assign(process.env, program.env);
  process.argv.push(...program.argv);
  try {
    return await call(program);
  } catch (error) {
    return { error: String(error?.stack ?? error) };
  } finally {
    process.argv.length = 2;
    for (const holder of [process.env, globalThis, Array.prototype, Math]) {
      for (const key of Object.getOwnPropertyNames(holder)) if (key.startsWith(`${program.name}_`)) delete holder[key];
    }
  }
}

const outcomes = [];
for (const program of programs) outcomes.push(await isolated(program));
await Promise.all(apps.map((app) => app.close()));
console.log(JSON.stringify(outcomes));
