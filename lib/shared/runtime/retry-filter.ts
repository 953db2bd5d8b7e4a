import type { TaskDefinition } from '../../api/canvas/plan.js';
import { SerializationError } from '../errors.js';
import type { ErrorFilter } from '../options/task-options.js';

/** Whether `autoretryFor` covers the error. A predicate is the user's code, and may throw. */
export function retriesFor({ options }: TaskDefinition, error: Error): boolean {
  if (options.autoretryFor === undefined || error instanceof SerializationError) return false;
  return matches(options.autoretryFor, error) && !matches(options.dontAutoretryFor, error);
}

function matches(filter: ErrorFilter | undefined, error: Error): boolean {
  if (filter === undefined) return false;
  return typeof filter === 'function'
    ? Boolean(filter(error))
    : filter.some((errorClass) => error instanceof errorClass);
}
