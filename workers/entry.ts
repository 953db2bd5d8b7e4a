/** A task thread's entry. Piscina calls it once, and from then on the thread talks over its own channels. */

import { enterThread } from '../lib/app/thread-state.js';
import { type Handshake, Report } from '../lib/channel/protocol.js';
import { CallClient } from './call-client.js';
import { Line } from './line.js';
import { Loader } from './loader.js';
import { Loop } from './loop.js';
import { forwardOutput } from './output.js';
import { traceUncaught } from './uncaught.js';

export default function start(handshake: Handshake): void {
  const line = new Line(handshake);
  const loader = new Loader(line, handshake.toolchain);
  const client = new CallClient(line, loader);
  const loop = new Loop(line, loader, client);
  enterThread(client);
  forwardOutput(line);
  traceUncaught(line, loop);
  line.report(Report.Online, 0);
  line.open(loop);
}
