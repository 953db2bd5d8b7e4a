import { createApp } from 'lovage';

/** An app on this thread whose `gate` task ends when the test says so, which lets a test stop a workflow anywhere. */
export function createGatedApp(config) {
  const app = createApp({ threads: 0, concurrency: 1000, ...config });
  const gates = new Map();
  const gateOf = (key) => {
    if (!gates.has(key)) {
      const gate = {};
      gate.opened = new Promise((resolve, reject) => Object.assign(gate, { resolve, reject }));
      gate.reached = new Promise((resolve) => Object.assign(gate, { reach: resolve }));
      gates.set(key, gate);
    }
    return gates.get(key);
  };
  const pass = (key) => {
    gateOf(key).reach();
    return gateOf(key).opened;
  };
  return {
    app,
    pass,
    gate: app.task('gate', pass),
    add: app.task('add', (x, y) => x + y),
    fail: app.task('fail', (message) => {
      throw new Error(message);
    }),
    reached: (key) => gateOf(key).reached,
    open: (key, value = key) => gateOf(key).resolve(value),
    break: (key) => gateOf(key).reject(new Error(`gate ${key} broke`)),
    close() {
      for (const gate of gates.values()) gate.resolve();
      return app.close({ force: true });
    },
  };
}

export const range = (length) => Array.from({ length }, (_, index) => index);
