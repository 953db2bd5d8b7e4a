// Not imported, because `import 'node:util'` runs every lazy getter of the module, which slows each thread's start.
export const { inspect, types } = process.getBuiltinModule('node:util');
