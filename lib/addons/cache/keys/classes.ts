/** A task's own `key` stands for the data of its arguments, and not for the methods that come with them. */
import { registeredClassOf, shareOf, types } from '../../../contracts/addons.js';

const ofShares = new WeakMap<object, object[]>();

/** The registered classes that have an instance in a value, at any depth. */
export function classesIn(root: object): object[] {
  const classes = new Set<object>();
  const objects = new Set<object>([root]);
  for (const object of objects) {
    if (object !== root && shareOf(object) !== undefined) {
      if (!ofShares.has(object)) ofShares.set(object, classesIn(object));
      for (const each of ofShares.get(object) as object[]) classes.add(each);
      continue;
    }
    const prototype = Object.getPrototypeOf(object);
    const registered = prototype === null ? undefined : registeredClassOf(object, prototype);
    if (registered !== undefined) classes.add(prototype.constructor);
    const parts = registered?.conversion ? [registered.conversion.encode(object)] : partsOf(object);
    for (const part of parts) if (typeof part === 'object' && part !== null) objects.add(part);
  }
  return [...classes];
}

function partsOf(object: object): Iterable<unknown> {
  if (types.isMap(object) || types.isSet(object)) return object;
  return ArrayBuffer.isView(object) ? [] : Object.values(object);
}
