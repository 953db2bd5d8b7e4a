import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { expect } from 'chai';
import { useRig } from './rig.js';

describe('a server that announces a move', () => {
  const rig = useRig();

  it('is followed when it closes its connections, and keeps no script alive', async () => {
    const redis = await rig.redis({ appendOnly: false });
    await rig.worker(redis);
    const sockets = [];
    let requests = '';
    const front = createServer((socket) => {
      sockets.push(socket.on('error', () => {}).on('data', (bytes) => (requests += bytes)));
      socket.pipe(connect(redis.port, '127.0.0.1').on('error', () => {})).pipe(socket);
    }).listen(0, '127.0.0.1');
    await once(front, 'listening');
    await rig.kept({ stop: () => void front.close() });
    const url = `redis://127.0.0.1:${front.address().port}`;
    const script = await rig.script({ url }, `console.log(await t.work.delay('done', 'gate'));`);
    await rig.noted(1);
    for (const socket of sockets) socket.end(`>4\r\n+MOVING\r\n:1\r\n:15\r\n+127.0.0.1:${redis.port}\r\n`);
    rig.open('gate');
    expect([await script.exited, script.output]).to.deep.equal([0, 'done\n']);
    expect(requests).not.to.match(/maint_notifications/i);
  });
});
