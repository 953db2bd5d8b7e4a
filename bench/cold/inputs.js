// The input of each job. Each function writes what it needs into `folder`, and gives the script's argument.
import { readdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { range } from '../measure.js';
import parseFile from './jobs/acorn.js';

function write(folder, name, lines) {
  writeFileSync(join(folder, name), lines.join('\n'));
  return join(folder, name);
}

const logLine = (id) =>
  JSON.stringify({
    id,
    at: new Date(1.7e12 + id * 1000),
    user: { name: `user ${id % 977}`, country: ['BE', 'NZ', 'PE'][id % 3] },
    items: range(1 + (id % 3)).map((i) => ({ sku: `S${(id * 7 + i) % 1000}`, cents: 99 + (id % 500), count: i + 1 })),
  });

export const jsonLines = (folder) => write(folder, 'log.jsonl', range(100_000).map(logLine));

function parses(path) {
  try {
    return parseFile(path) !== undefined;
  } catch {
    return false;
  }
}

/** That many scripts of 2 to 100 kB, taken evenly from all that are installed. */
export const installedScripts = (most) => (folder) => {
  const root = fileURLToPath(new URL('../../node_modules', import.meta.url));
  const paths = readdirSync(root, { recursive: true })
    .filter((name) => /\.[cm]?js$/.test(name))
    .sort()
    .map((name) => join(root, name))
    .filter((path) => {
      const stats = statSync(path);
      return stats.isFile() && stats.size >= 2000 && stats.size <= 100_000;
    });
  const count = Math.min(most, paths.length);
  const chosen = range(count).map((i) => paths[Math.floor((i * paths.length) / count)]);
  return write(folder, 'scripts.txt', chosen.filter(parses));
};
