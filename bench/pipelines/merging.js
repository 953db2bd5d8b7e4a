// How long a pipeline's own task spends on cutting and merging. It shares a thread with parts, so only a profile can tell.
import { ok } from 'node:assert';
import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** The functions of lovage/pipeline in which that task's work begins or resumes. */
const ENTRIES = ['begin', 'collect', 'outcomes', 'land'];

function mergingMsOf({ nodes, samples, timeDeltas }) {
  const merging = new Set();
  // A node is listed before its children.
  for (const { id, callFrame, children = [] } of nodes) {
    if (callFrame.url.endsWith('dist/pipeline.cjs') && ENTRIES.includes(callFrame.functionName)) merging.add(id);
    if (merging.has(id)) for (const child of children) merging.add(child);
  }
  return samples.reduce((ms, id, at) => (merging.has(id) ? ms + timeDeltas[at] / 1000 : ms), 0);
}

/** `run` runs a script with the flags for Node that it is given. */
export function mergingMsIn(run) {
  const folder = mkdtempSync(join(tmpdir(), 'lovage-profile-'));
  try {
    run(['--cpu-prof', `--cpu-prof-dir=${folder}`]);
    const profiles = readdirSync(folder).map((name) => JSON.parse(readFileSync(join(folder, name), 'utf8')));
    const ms = profiles.reduce((sum, profile) => sum + mergingMsOf(profile), 0);
    ok(ms > 0, `The profile has none of ${ENTRIES.join(', ')}. Have they been renamed?`);
    return ms;
  } finally {
    rmSync(folder, { recursive: true });
  }
}
