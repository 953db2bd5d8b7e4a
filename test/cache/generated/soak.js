// Draws programs, runs them in batches, and judges what each did.
import pMap from 'p-map';
import { batchesOf, runBatch } from './batch.js';
import { drawProgram } from './draw.js';

/** Gives the name of the count that a failure belongs to, and its details. */
function failureOf({ program, first, second, third }) {
  const error = first.error ?? second.error ?? third.error;
  if (error) return ['invalid programs', error];
  if (![first.value, third.fresh].every(Number.isFinite)) return ['invalid programs', 'its value is not a number'];
  if (!program.edit && third.fresh !== first.value) return ['invalid programs', 'its value changed with no edit'];
  if (first.isHit) return ['stale hits', 'the first run was a hit'];
  if (second.value !== first.value) return ['stale hits', `the second run gave ${second.value}, not ${first.value}`];
  if (third.value !== third.fresh) return ['stale hits', `the cache gave ${third.value}, not ${third.fresh}`];
  if (!second.isHit) return ['second runs that missed', `its key is ${first.key}`];
  if (!program.edit && !program.patches && !third.isHit) return ['controls that missed', `its key is ${first.key}`];
}

function describe({ number, compiler, steps, noise, edit }, [kind, details], { seed, threads }) {
  const beside = noise.length > 0 ? `, beside ${noise.map(({ name }) => name).join(', ')}` : '';
  return `Seed ${seed}, program ${number}, ${compiler.name}, among the ${kind}: ${details}
  Forms: ${steps.map(({ name }) => name).join(' > ')}${beside}
  Edit: ${edit ? `${edit.kind} in step ${edit.at}, ${steps[edit.at].name}` : 'none'}
  Again: node test/cache/generated/run.js --seed ${seed} --only ${number}${threads ? ' --threads' : ''} --keep <folder>`;
}

/** Runs the programs 0 to `programs - 1` of a seed, or `only` one of them. `onFailure` gets each report as it is made. */
export async function soak(options) {
  const { seed, programs, only, jobs = 2, threads, onFailure } = options;
  const numbers = only === undefined ? Array.from({ length: programs }, (_, number) => number) : [only];
  const drawn = numbers.map((number) => drawProgram(seed, number));
  const names = ['programs', 'edits that changed the value', 'edits that left it the same', 'controls'];
  names.push('stale hits', 'second runs that missed', 'controls that missed', 'invalid programs');
  const counts = Object.fromEntries(names.map((name) => [name, 0]));
  const [compilers, keys, failures] = [{}, { exact: 0, wide: 0 }, []];
  const add = (table, name) => {
    table[name] = (table[name] ?? 0) + 1;
  };

  const judge = (outcome) => {
    const { program, first, third } = outcome;
    add(counts, 'programs');
    add(compilers, program.compiler.name);
    if (first.key) add(keys, first.key);
    if (!program.edit) add(counts, 'controls');
    else add(counts, third.fresh === first.value ? 'edits that left it the same' : 'edits that changed the value');
    const failure = failureOf(outcome);
    if (!failure) return;
    add(counts, failure[0]);
    failures.push(describe(program, failure, options));
    onFailure?.(failures.at(-1));
  };
  const play = async (batch) => (await runBatch(batch, options)).forEach(judge);
  await pMap(batchesOf(drawn, threads ? 20 : 100), play, { concurrency: jobs });
  return { counts, compilers, keys, failures };
}
