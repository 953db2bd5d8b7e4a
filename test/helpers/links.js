import { mkdirSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('../..', import.meta.url));

/** Links packages of this project, or `lovage` itself, into the node_modules of a temporary project. */
export function linkPackages(project, ...names) {
  for (const name of names) {
    const link = join(project, 'node_modules', name);
    mkdirSync(dirname(link), { recursive: true });
    // Wine makes no links. There, the project finds every package in a folder above it.
    if (process.env.LOVAGE_TEST_WINE) continue;
    symlinkSync(name === 'lovage' ? root : join(root, 'node_modules', name), link, 'junction');
  }
}
