const never = new Int32Array(new SharedArrayBuffer(4));

export default function block(ms) {
  if (ms > 0) Atomics.wait(never, 0, 0, ms);
  return ms;
}
