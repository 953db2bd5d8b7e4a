/**
 * Asynchronous work that an add-on needs done in a task thread before tasks start there. The thread's loader awaits
 * and removes each one after it has imported a task's module. The program runs none.
 */
export const preparations = new Set<() => Promise<void>>();
