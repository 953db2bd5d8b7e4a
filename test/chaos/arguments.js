// A call's arguments are: what came in, its number, its payload, its kwargs. A map's item is the number alone.

/** A call's plainest value is its number plus this. A step with no arguments of its own finds its number by it. */
export const VALUE_BASE = 10_000_000;

export function parseArguments(args, nodeOf) {
  const at = args.findLastIndex((arg) => typeof arg === 'number');
  // chunks() hands over a slice, which holds the number several times.
  if (at < 0) return { call: nodeOf(args[0]?.[0]), inputs: [], extras: [] };
  if (args[at] >= VALUE_BASE) return { call: nodeOf(nodeOf(args[at] - VALUE_BASE)?.end), inputs: args, extras: [] };
  return { call: nodeOf(args[at]), inputs: args.slice(0, at), extras: args.slice(at + 1) };
}
