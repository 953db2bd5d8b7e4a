// Tasks for retries and joins. They note their runs in a file, so that they work in any mode and on a broker.
import { appendFileSync, existsSync } from 'node:fs';
import { setTimeout as pause } from 'node:timers/promises';
import { maybeSignature } from 'lovage';

/** The last argument says what to do. Any before it are added to `add`. */
async function step(self, ...args) {
  const { log, name, add = 0, brokenUntil, gate, become, adds = [] } = args.pop();
  appendFileSync(log, `${name}\n`);
  if (gate) self.updateState({ state: 'WAITING', meta: { name } });
  while (gate && !existsSync(gate)) await pause(5, undefined, { signal: self.signal });
  for (const json of adds) self.addToChord(self.read(json));
  if (brokenUntil && !existsSync(brokenUntil)) throw new RangeError(`${name} is broken`);
  if (become) return self.replace(self.read(become));
  return args.flat().reduce((sum, each) => sum + (each?.status ? (each.value ?? 1000) : each), add);
}

export function defineOperationTasks(app, t) {
  const read = (json) => maybeSignature(json, app);
  t.step = app.task('step', { bind: true }, (self, ...args) => {
    const { updateState, addToChord, replace, signal } = self;
    return step({ updateState, addToChord, replace, signal, read }, ...args);
  });
  // With no `self`, a value can stay in the thread on its way to the next step.
  const plain = (...args) => {
    const { log, name, add = 0, brokenUntil } = args.pop();
    appendFileSync(log, `${name}\n`);
    if (brokenUntil && !existsSync(brokenUntil)) throw new RangeError(`${name} is broken`);
    return args.reduce((sum, each) => sum + each, add);
  };
  t.plainStep = app.task('plainStep', plain);
  t.quietStep = app.task('quietStep', { ignoreResult: true }, plain);
  t.requestOnce = app.task('requestOnce', { bind: true }, ({ request }, brokenUntil) => {
    if (!existsSync(brokenUntil)) throw new RangeError('broken');
    return request;
  });
  t.awaitsChild = app.task('awaitsChild', (json) => read(json).delay());
  t.catchesChild = app.task('catchesChild', (json) =>
    read(json)
      .delay()
      .catch(() => 'partial'),
  );
  t.retriesChild = app.task('retriesChild', async (json, cure) => {
    const child = read(json).delay();
    await child.catch(() => appendFileSync(cure, ''));
    const { failure } = await child.summary();
    return [failure.place, await child.retry()];
  });
  t.submitsTwice = app.task('submitsTwice', async (json, taskId) => {
    const first = read(json).applyAsync({ taskId, ifExists: 'join' });
    await first.accepted();
    const refusal = await read(json)
      .applyAsync({ taskId, ifExists: 'refuse' })
      .catch(({ name }) => name);
    await app.revoke(taskId);
    return refusal;
  });
}
