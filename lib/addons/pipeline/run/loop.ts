/**
 * Writes one loop for all the stages of a pipeline. Each call of a user's function then has a call site of its own,
 * where V8 can inline it, which nested closures do not allow. The loop is not an async function, since V8 runs those
 * at half the speed on cheap stages. Where a function gives a promise, the `Stepper` finishes that item.
 */
import { isThenable } from '../../../contracts/addons.js';
import { locate } from '../locate.js';
import { type Block, type Ending, SKIP, type Source, type Stage } from '../recipe.js';
import { PARSER, type Progress, SATISFIED, type Stepper } from './stepper.js';

/** Runs a block's items between two offsets, or up to one that has to wait. Gives the next offset, or `SATISFIED`. */
export type Loop = (progress: Progress, block: Block, offset: number, end: number) => number | Promise<number>;

/** V8 shares what it has learnt among functions of the same text, so each loop gets a text of its own. */
let loopCount = 0;

export function compileLoop(source: Source, stages: readonly Stage[], ending: Ending, stepper: Stepper): Loop {
  // Even a test of the source's kind for each item would slow cheap stages by a third.
  const read = source.kind === 'range' ? 'first + offset' : 'items[first + offset]';
  const at = source.kind === 'text' ? 'block.at(offset)' : '{ index: position + offset }';

  /** `rests` is the code for what is left of the enclosing `flatMap`s, innermost first. */
  const handOver = (step: number, item: string, value: string, rests: string): string =>
    `{ progress.isSuspended = true; return stepper.resume(progress, block, offset, ${step}, ${item}, ${value}, [${rests}]); }`;

  /** The code for the stages from `index` on, whose item is in the variable `item`. */
  const codeFrom = (index: number, item: string, rests: string): string => {
    const stage = stages[index];
    const value = `value${index}`;
    const call = (fn: string, mustWait = `isThenable(${value})`): string =>
      `const ${value} = ${fn}(${item}, ${at}); if (${mustWait}) ${handOver(index, item, value, rests)}`;
    switch (stage?.kind) {
      case 'map':
        return `${call(`fn${index}`)} ${codeFrom(index + 1, value, rests)}`;
      case 'filter':
        return `${call(`fn${index}`)} if (${value}) { ${codeFrom(index + 1, item, rests)} }`;
      case 'flatMap':
        return `${call(`fn${index}`, `!Array.isArray(${value}) && !isIterable(${value})`)}
          const rest${index} = Array.isArray(${value}) ? ${value}.values() : resumable(${value}, progress);
          for (const each${index} of rest${index}) { ${codeFrom(index + 1, `each${index}`, `[${index}, rest${index}], ${rests}`)} }`;
      case 'batch':
        return `if (batches[${index}].push(${item}) === ${stage.size}) {
          const ${value} = batches[${index}]; batches[${index}] = []; ${codeFrom(index + 1, value, rests)} }`;
      default:
        return `${ending.by ? call('by') : `const ${value} = ${item};`}
          const added = add(state, ${item}, ${value}, ${at});
          if (added === true) return ${SATISFIED};
          if (isThenable(added)) ${handOver(index + 1, item, 'added', rests)}`;
    }
  };

  const parsing = `item = parse(item, block, offset);
    if (item === SKIP) continue;
    if (isThenable(item)) ${handOver(PARSER, 'item', 'item', '')}`;
  const functions = Object.fromEntries(stages.map((stage, index) => [`fn${index}`, 'fn' in stage && stage.fn]));
  const helpers = { stepper, SKIP, locate, isThenable, isIterable, resumable };
  const scope = { ...functions, parse: source.parse, by: ending.by, add: ending.add, ...helpers };
  const text = `'use strict'; // Loop ${++loopCount}
    const { ${Object.keys(scope).join(', ')} } = scope;
    return function pipelineLoop(progress, block, offset, end) {
      const { state, batches } = progress;
      const { items, first } = block;
      ${source.kind === 'text' ? '' : 'const position = block.positionOf(0);'}
      try {
        for (; offset < end; offset++) {
          let item = ${read};
          ${source.parse ? parsing : ''}
          ${codeFrom(0, 'item', '')}
        }
        return offset;
      } catch (error) {
        throw locate(error, block.at(offset));
      }
    };`;
  return new Function('scope', text)(scope) as Loop;
}

function isIterable(value: unknown): boolean {
  return typeof value === 'object' && value !== null && Symbol.iterator in value;
}

/** Leaving a `for` loop closes its iterator, which must not happen when the stepper is to read on. */
function resumable(items: Iterable<unknown>, progress: Progress): IterableIterator<unknown> {
  const iterator = items[Symbol.iterator]();
  return {
    [Symbol.iterator]() {
      return this;
    },
    next: () => iterator.next(),
    return: () => (progress.isSuspended ? undefined : iterator.return?.()) ?? { done: true, value: undefined },
  };
}
