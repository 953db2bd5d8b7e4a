// Takes a batch of programs through three processes: one stores, one repeats, and one runs after the edits.
import { cpSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { linkPackages } from '../../helpers/links.js';
import { newProject } from '../helpers.js';
import { compile } from './compile.js';
import { render } from './render.js';

const DRIVER = fileURLToPath(new URL('./driver.js', import.meta.url));
const ENV = { TZ: 'Asia/Tokyo', LC_ALL: 'en_US.UTF-8', LOVAGE_CACHE: 'on' };

/** Gives `{ program, first, second, third }` for each program. `keep` is a folder for copies of the project. */
export async function runBatch(programs, { threads, keep }) {
  const project = newProject({ 'package.json': '{}' });
  linkPackages(project.folder, 'lodash');

  const write = async (isEdited) => {
    const plan = { programs: [], threads, isComparing: isEdited };
    for (const program of programs) {
      const { files, env, argv } = render(program, { isEdited, threads });
      const old = isEdited ? render(program, { threads }).files : {};
      const changed = Object.entries(files).filter(([path, text]) => text !== old[path]);
      if (changed.length > 0) await compile(project, program, changed);
      plan.programs.push({ name: program.name, format: program.compiler.format, env, argv });
    }
    project.write({ 'plan.json': JSON.stringify(plan) });
    if (keep) cpSync(project.folder, join(keep, isEdited ? 'after' : 'before'), { recursive: true });
  };
  const run = async (env) => {
    const { code, stdout, stderr } = await project.run([DRIVER], { env: { ...ENV, ...env } });
    if (code !== 0) return programs.map(() => ({ error: `The batch's process ended with ${code}. ${stderr}` }));
    process.stderr.write(stderr);
    return JSON.parse(stdout);
  };

  await write(false);
  const [first, second] = [await run(), await run()];
  await write(true);
  const third = await run(programs[0].restart);
  rmSync(project.folder, { recursive: true, force: true, maxRetries: 3 });
  return programs.map((program, i) => ({ program, first: first[i], second: second[i], third: third[i] }));
}

/** Programs share a batch only if they agree on whether they patch globals, and on the environment of the last process. */
export function batchesOf(programs, size) {
  const groups = new Map();
  for (const program of programs) {
    const kind = JSON.stringify([program.patches, program.restart]);
    if (!groups.has(kind)) groups.set(kind, [[]]);
    const batches = groups.get(kind);
    if (batches.at(-1).length === size) batches.push([]);
    batches.at(-1).push(program);
  }
  return [...groups.values()].flat();
}
