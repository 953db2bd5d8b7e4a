// The ways to write a group. `build(node, kit)` gives its signature, with the tools of build.js. Each has:
//   isBatch        its members are alike, and have no options of their own
//   hasRuns        they come in several runs of like members, with single calls between
//   steps          each member is a chain, of one of these lengths
//   stepsFollow    its steps are calls of one task, and only the first has arguments
//   takesPayload   each member can have an argument of its own, or with 'common' only one that all have
//   takesInput     its members get what comes in
//   flattens       directly inside another group, it gives up its members
import { chain, chunks, group, xmap } from 'lovage';
import { table } from '../dice.js';

const numbersOf = (calls) => calls.map(({ number }) => number);
const listed = (node, { build, feed }) => group(feed(node, node.members.map(build)));

export const CHUNK = 3;

export const STYLES = table('style', {
  mixed: {
    weight: 55,
    fits: (scope) => !scope.isBulk || scope.depth > 0,
    takesInput: true,
    flattens: true,
    build: listed,
  },
  signatures: { weight: 8, isBatch: true, takesInput: true, flattens: true, takesPayload: true, build: listed },
  runs: {
    weight: 3,
    isBatch: true,
    hasRuns: true,
    takesInput: true,
    flattens: true,
    takesPayload: true,
    build: listed,
  },
  chains: { weight: 3, isBatch: true, steps: [3], stepsFollow: true, takesInput: true, flattens: true, build: listed },
  pipelines: {
    weight: 6,
    isBatch: true,
    steps: [2, 2, 3, 3, 8, 9],
    takesInput: true,
    flattens: true,
    takesPayload: true,
    build: listed,
  },
  mapOfSignature: {
    weight: 3,
    isBatch: true,
    takesPayload: 'common',
    build: (node, { task, feed, argumentsOf }) =>
      xmap(
        task.s(...(node.members[0] ? argumentsOf(node.members[0]).slice(1) : [])),
        feed(node, numbersOf(node.members)),
      ),
  },
  map: { weight: 14, isBatch: true, build: (node, { task, feed }) => task.map(feed(node, numbersOf(node.members))) },
  starmap: {
    weight: 4,
    isBatch: true,
    takesPayload: true,
    build: (node, { task, feed, argumentsOf }) => task.starmap(feed(node, node.members.map(argumentsOf))),
  },
  mapOfChains: {
    weight: 4,
    isBatch: true,
    steps: [2],
    stepsFollow: true,
    build: (node, { task, feed }) =>
      xmap(chain(task, task.s()), feed(node, numbersOf(node.members.map(({ steps }) => steps[0])))),
  },
  // Its members are the batches, each a map of calls.
  chunks: {
    weight: 3,
    isBatch: true,
    isChunked: true,
    flattens: true,
    build: (node, { task, feed, argumentsOf }) =>
      task.chunks(feed(node, node.members.flatMap(({ members }) => members).map(argumentsOf)), CHUNK),
  },
  slices: {
    weight: 2,
    isBatch: true,
    flattens: true,
    build(node, { task, feed }) {
      const items = node.members.flatMap(({ number }) => Array(CHUNK).fill(number));
      return chunks(feed(node, items), CHUNK, task.s());
    },
  },
});
