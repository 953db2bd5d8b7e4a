/**
 * The optional packages that entry points need. package.json accepts any version of each, because npm refuses to
 * install Lovage beside an optional peer that is out of range, even for a project that never uses it with Lovage.
 * So the versions are checked here, by the entry point that needs them.
 */

import { UsageError } from '../errors.js';
import { resolveDependency } from './load-dependency.js';

/** The majors that work, oldest first, each with its lowest minor. */
const SUPPORTED = {
  '@opentelemetry/api': [[1, 9]],
  bullmq: [[6, 7]],
  ioredis: [
    [5, 0],
    [6, 0],
  ],
  lmdb: [[3, 5]],
} as const satisfies Record<string, readonly (readonly [major: number, minor: number])[]>;

export type Peer = keyof typeof SUPPORTED;

/**
 * Throws unless the peer that Lovage would load has a version that works. One whose version cannot be read, as when
 * it is inside a bundle, passes.
 */
export function checkPeerVersion(entryPoint: string, peer: Peer): void {
  const installed = findInstalled(peer);
  if (installed === undefined) return;
  const [major, minor] = installed.version.split('.').map(Number);
  const supported = SUPPORTED[peer];
  if (supported.some((lowest) => major === lowest[0] && minor >= lowest[1])) return;
  const ranges = supported.map((lowest) => `^${lowest.join('.')}.0`).join(' or ');
  const [newest] = supported[supported.length - 1];
  throw new UsageError(
    `${entryPoint} needs ${peer} ${ranges}, but ${installed.version} is installed in ${installed.folder}.\n` +
      `Run: npm install ${peer}@${newest}`,
  );
}

/** Looks upwards from the package's main file, since its `exports` may hide its package.json. */
function findInstalled(peer: Peer): { version: string; folder: string } | undefined {
  const { existsSync, readFileSync } = process.getBuiltinModule('node:fs');
  const { dirname, join } = process.getBuiltinModule('node:path');
  try {
    const main = resolveDependency(peer);
    for (let folder = dirname(main); folder !== dirname(folder); folder = dirname(folder)) {
      const file = join(folder, 'package.json');
      if (!existsSync(file)) continue;
      const { name, version }: { name?: unknown; version?: unknown } = JSON.parse(readFileSync(file, 'utf8'));
      // A package.json with no name only sets the module type of a folder inside the package.
      if (name === undefined) continue;
      return name === peer && typeof version === 'string' ? { version, folder } : undefined;
    }
  } catch {
    // A package that is missing or broken is reported by the code that loads it.
  }
  return undefined;
}
