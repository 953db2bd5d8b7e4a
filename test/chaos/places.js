// Where this code runs, and how the round's plan gets there.
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { deserialize, serialize } from 'node:v8';
import * as threads from 'node:worker_threads';

export const isChildProcess = /lovage-process/.test(process.argv[1]);
/** The program's, and not a child's. */
export const isMainThread = threads.isMainThread && !isChildProcess;

/** Set in a round with child processes, which share no memory. */
export const roundFolder = () => process.env.CHAOS_ROUND_FOLDER;

function removeFolder() {
  if (roundFolder()) rmSync(roundFolder(), { recursive: true, force: true, maxRetries: 10 });
  delete process.env.CHAOS_ROUND_FOLDER;
}

if (isMainThread) process.on('exit', removeFolder);

export function publishPlan(plan) {
  removeFolder();
  threads.setEnvironmentData('chaos plan', plan);
  if (plan.config.processes === undefined) return;
  process.env.CHAOS_ROUND_FOLDER = mkdtempSync(join(tmpdir(), 'lovage-chaos-'));
  writeFileSync(join(roundFolder(), 'plan'), serialize(plan));
}

export const publishedPlan = () =>
  isChildProcess ? deserialize(readFileSync(join(roundFolder(), 'plan'))) : threads.getEnvironmentData('chaos plan');
