/** A task's own `key` stands for the data of its arguments, and not for the methods that come with them. */
import { registeredClassOf, types } from '../../../contracts/addons.js';
import { isCommon } from './common.js';

const ofCommon = new WeakMap<object, object[]>();

/** The registered classes that have an instance in a value, at any depth, and `Date` if it has one. */
export function classesIn(root: object): object[] {
  const classes = new Set<object>();
  const objects = new Set<object>([root]);
  for (const object of objects) {
    if (object !== root && isCommon(object)) {
      if (!ofCommon.has(object)) ofCommon.set(object, classesIn(object));
      for (const each of ofCommon.get(object) as object[]) classes.add(each);
      continue;
    }
    const prototype = Object.getPrototypeOf(object);
    const registered = prototype === null ? undefined : registeredClassOf(object, prototype);
    if (registered !== undefined) classes.add(prototype.constructor);
    if (types.isDate(object)) classes.add(Date);
    const parts = registered?.conversion ? [registered.conversion.encode(object)] : partsOf(object);
    for (const part of parts) if (typeof part === 'object' && part !== null) objects.add(part);
  }
  return [...classes];
}

function partsOf(object: object): Iterable<unknown> {
  if (types.isMap(object) || types.isSet(object)) return object;
  return ArrayBuffer.isView(object) ? [] : Object.values(object);
}
