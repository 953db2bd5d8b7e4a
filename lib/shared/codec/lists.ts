import { Form, isParcel, type Packed, type Parcel } from './parcel.js';

export function isList(packed: Packed): packed is Parcel {
  return isParcel(packed) && (packed.form === Form.List || packed.form === Form.Settled);
}

/**
 * Folds a list of packed items from the inside out. It keeps its own stack, because a group of results can hold a
 * group of results without limit. `known` gives the answer for an inner list that need not be entered.
 */
export function foldList<Out>(
  list: Parcel,
  item: (packed: Packed) => Out,
  whole: (list: Parcel, items: Out[]) => Out,
  known?: (list: Parcel) => Out | undefined,
): Out {
  const stack = [{ list, items: [] as Out[] }];
  for (;;) {
    const { list: current, items } = stack[stack.length - 1];
    const parts = current.parts as readonly Packed[];
    while (items.length < parts.length) {
      const part = parts[items.length];
      const out = isList(part) ? known?.(part) : item(part);
      if (out === undefined && isList(part)) break;
      items.push(out as Out);
    }
    if (items.length < parts.length) stack.push({ list: parts[items.length] as Parcel, items: [] });
    else {
      stack.pop();
      const out = whole(current, items);
      if (stack.length === 0) return out;
      stack[stack.length - 1].items.push(out);
    }
  }
}
