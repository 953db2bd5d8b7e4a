/** bullmq and ioredis are optional, and slow to load. Threads import the app's module too, and never load them. */
import { checkPeerVersion, loadDependency, type Peer, resolveDependency, UsageError } from '../../contracts/addons.js';

const PEERS: readonly Peer[] = ['bullmq', 'ioredis'];

export function requirePeers(): void {
  const missing = PEERS.filter((name) => {
    try {
      return !resolveDependency(name);
    } catch {
      return true;
    }
  });
  if (missing.length > 0) {
    throw new UsageError(`lovage/bullmq needs ${missing.join(' and ')}. Run: npm install bullmq ioredis`);
  }
  for (const peer of PEERS) checkPeerVersion('lovage/bullmq', peer);
}

export const loadBullmq = (): typeof import('bullmq') => loadDependency('bullmq');
/** The module is the class. Its named export is missing before ioredis 5.2.5. */
export const loadIoredis = (): typeof import('ioredis').Redis => loadDependency('ioredis');
