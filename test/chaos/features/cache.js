// The cache in a round. The plan's calls all differ, so with a cached task they miss, and must behave as any other.
// Equal calls are made by the behaviour `recalls`, whose neighbours ask for the same values at about the same time.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { group } from 'lovage';
import { diskCache } from 'lovage/cache';
import { violate } from '../ledger.js';

/** What every body reaches is the whole of chaos, with its ledger. */
export const CACHED = { cache: { code: false } };

let folders;
let count = 0;

/** An empty one, since the numbers of calls start again in each round. It is small enough to evict. */
export function newCache() {
  if (folders === undefined) {
    folders = mkdtempSync(join(tmpdir(), 'lovage-chaos-'));
    process.on('exit', () => rmSync(folders, { recursive: true, force: true }));
  }
  rmSync(join(folders, `${count}`), { recursive: true, force: true });
  return diskCache(join(folders, `${++count}`), { maxSize: '50MB' });
}

const memoryOf = (word) => ({ word, bytes: Buffer.alloc(2000, word) });

export const defineRecall = (app) => app.task('recall', { cache: true }, async (word) => memoryOf(word));

/** Whatever stops a call stops those that it has made. The call's own outcome is checked as any other. */
const STOPS = /^(TaskRevokedError|WorkerLostError|AppClosedError)$/;

export async function recall(call, scene) {
  const words = [8, 8, 64].map((span) => `word ${Math.floor(call.number / span)}`);
  try {
    const memories = await group(words.map((word) => scene.recall.s(word))).delay();
    for (const [i, memory] of memories.entries()) {
      if (!isDeepStrictEqual(memory, memoryOf(words[i]))) violate(call, `it recalled ${memory?.word} for ${words[i]}`);
      memory.bytes.fill(0);
    }
  } catch (error) {
    if (!STOPS.test(error.name)) violate(call, `recalling failed with ${error.stack}`);
  }
}
