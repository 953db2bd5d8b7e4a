// The tasks and builders that test/fixtures/canvases.jsonl speaks of. Each body reports its call as progress,
// which reaches the main program from a thread, from eager mode and from a broker's worker alike.
import { readFileSync } from 'node:fs';
import { chain, chord, group } from 'lovage';

export function readFixture(name) {
  const text = readFileSync(new URL(`../fixtures/${name}`, import.meta.url), 'utf8');
  return text
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
}

function valueError(message) {
  return Object.assign(new Error(message), { name: 'ValueError' });
}

export function defineConformanceTasks(app) {
  const tasks = {};
  const define = (name, body, logged = (args) => args) => {
    tasks[name] = app.task(name, { bind: true }, (self, ...args) => {
      self.updateState({ meta: logged(args) });
      return body(self, args);
    });
  };
  define('add', (_, [x, y]) => x + y);
  define('mul', (_, [x, y]) => x * y);
  define('sum', (_, [list]) => list.reduce((a, b) => a + b, 0));
  define('pack', (_, args) => args);
  define('nothing', () => null);
  define('fail', (_, args) => {
    throw valueError(args.at(-1));
  });
  define('flaky', ({ request, retry }, args) =>
    request.retries < args.at(-1) ? retry({ error: valueError('flaky'), countdown: 0 }) : request.retries,
  );
  define('replace', (self, args) => self.replace(build(tasks, args.at(-1))));
  define(
    'errback',
    () => null,
    ([, error, , tag]) => [(error.name === 'ChordError' ? error.cause : error).message, tag],
  );
  return tasks;
}

export function build(tasks, node) {
  const all = (nodes) => nodes.map((each) => build(tasks, each));
  let made;
  if (node.task) made = tasks[node.task][node.immutable ? 'si' : 's'](...node.args);
  else if (node.chain) made = chain(all(node.chain));
  else if (node.group) made = group(all(node.group));
  else if (node.chord) made = chord(all(node.chord), build(tasks, node.body));
  else if (node.map) made = tasks[node.map].map(node.items);
  else if (node.starmap) made = tasks[node.starmap].starmap(node.items);
  else made = tasks[node.chunks].chunks(node.items, node.size);
  for (const link of all(node.link ?? [])) made.link(link);
  for (const errback of all(node.linkError ?? [])) made.linkError(errback);
  return made;
}

export const sorted = (calls) => calls.map((call) => JSON.stringify(call)).sort();

/** Runs a signature until all is quiet, and gives its outcome and calls in the fixtures' form. */
export async function observe(app, signature, args) {
  const calls = [];
  const onCall = ({ name, meta }) => calls.push([name, meta]);
  const onFailure = () => {};
  app.on('task-progress', onCall).on('task-failed', onFailure);
  try {
    const outcome = await signature.applyAsync(args ?? []).then(
      (value) => ({ value }),
      ({ name, message }) => ({ error: { name, message } }),
    );
    await app.idle();
    return { ...outcome, calls: sorted(calls) };
  } finally {
    app.off('task-progress', onCall).off('task-failed', onFailure);
  }
}

export function expectedOf({ value, error, calls }) {
  return { ...(error ? { error } : { value }), calls: sorted(calls) };
}
