export const add = (earlier, later) => earlier + later;

export function addCounts(earlier, later) {
  for (const [key, count] of later) earlier.set(key, (earlier.get(key) ?? 0) + count);
  return earlier;
}
