/** A crash proves that a database is damaged only if the same work on an empty database does not crash. */
import { randomUUID } from 'node:crypto';
import { rmSync } from 'node:fs';
import { type KeeperPaths, KeeperProcess } from './keeper-process.js';
import { patienceFor, type Request, type SentQuestion } from './protocol.js';

/** The relay's own ids count up from 1. A look-up opens the database, whatever the other requests are. */
const OPENING: SentQuestion = { kind: 'get', keys: ['control'], since: [0], id: -1, blocks: false };
const CLOSING: SentQuestion = { kind: 'flush', id: -2, blocks: false };

/** The empty database lies beside the real one, so that it meets the same disk. */
export async function worksWhenEmpty(paths: KeeperPaths, requests: readonly Request[]): Promise<boolean> {
  const folder = `${paths.folder}-control-${randomUUID()}`;
  let hasWorked = false;
  let hasFailedToWrite = false;
  const keeper = new KeeperProcess({ ...paths, folder }, (report) => {
    if ('problem' in report) hasFailedToWrite ||= report.problem.kind === 'write';
    if (!('id' in report) || report.id !== CLOSING.id) return;
    hasWorked = !hasFailedToWrite;
    keeper.kill();
  });
  const limit = setTimeout(() => keeper.kill(), patienceFor(CLOSING) * 1000);
  for (const request of [OPENING, ...requests.filter(({ kind }) => kind === 'put'), CLOSING]) keeper.send(request);
  await keeper.ended;
  clearTimeout(limit);
  rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
  return hasWorked;
}
