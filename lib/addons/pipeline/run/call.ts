/** What the threads know of one call of a pipeline, and their copies of it. */
import { type Body, packArgs, share, show, UsageError, unpackArgs, unpackStrictly } from '../../../contracts/addons.js';
import { list, stream } from '../endings/select.js';
import { type Ending, type Layout, type Recipe, recipes } from '../recipe.js';
import { Copy } from './copy.js';

/** It is a shared value, so each thread gets it once, and has one object for it. */
export interface Call {
  readonly given: { readonly args: readonly unknown[] };
  readonly layout: Layout;
  readonly isIterated: boolean;
  /** The kinds of the stages, by which a thread notices that it has built another pipeline. */
  readonly shape: string;
}

/** Eager mode takes this many copies in turn, so that a test shows a stage that keeps state. */
export const EAGER_COPIES = 3;

const copies = new WeakMap<Call, Promise<Copy>[]>();

export async function recipeOf(name: string, build: Body, args: readonly unknown[]): Promise<Recipe> {
  const built = await build(...args);
  const recipe = recipes.get(built as object);
  if (recipe !== undefined) return recipe;
  throw new UsageError(
    `Pipeline ${JSON.stringify(name)}: its function gave ${show(built)}. ` +
      "Return a source from 'lovage/pipeline', with any stages and ending, such as lines(path).count().",
  );
}

export function endingOf({ ending }: Recipe, isIterated: boolean): Ending {
  return ending ?? (isIterated ? stream : list);
}

function shapeOf({ stages, ending }: Recipe): string {
  return [...stages.map(({ kind }) => kind), ending ? 'an ending' : 'no ending'].join(', ');
}

/** Builds the first copy, looks at its source, and gives what other threads need to build theirs. */
export async function beginCall(
  name: string,
  build: Body,
  args: readonly unknown[],
  isIterated: boolean,
): Promise<[Call, Recipe, Copy]> {
  // The arguments are shared first, as they were given: `build` may change them.
  const shared = share({ args }) as Call['given'];
  const recipe = await recipeOf(name, build, args);
  const layout = recipe.source.survey();
  const call = share({ given: shared, layout, isIterated, shape: shapeOf(recipe) }) as Call;
  const copy = new Copy(recipe, endingOf(recipe, isIterated), layout);
  copies.set(call, [Promise.resolve(copy)]);
  return [call, recipe, copy];
}

/** This thread's copy. A build that has failed is tried again by the next part. */
export function copyOf(name: string, build: Body, call: Call, number: number): Promise<Copy> {
  const built = copies.get(call) ?? [];
  copies.set(call, built);
  built[number] ??= buildCopy(name, build, call).catch((error) => {
    dropCopy(call, number);
    throw error;
  });
  return built[number];
}

/** A failed attempt may have changed the items or the stages' state, so the next one gets a new copy. */
export function dropCopy(call: Call, number: number): void {
  delete copies.get(call)?.[number];
}

async function buildCopy(name: string, build: Body, { given, layout, isIterated, shape }: Call): Promise<Copy> {
  // A shared value is frozen, and a pipeline may change its arguments as any task may.
  const recipe = await recipeOf(name, build, unpackArgs(packArgs([...given.args]), unpackStrictly));
  if (shapeOf(recipe) === shape) return new Copy(recipe, endingOf(recipe, isIterated), layout);
  throw new UsageError(
    `Pipeline ${JSON.stringify(name)} has ${shape} on one thread, and ${shapeOf(recipe)} on another.\n` +
      'Each thread builds its own copy, so pass what can vary to the pipeline as an argument.',
  );
}
