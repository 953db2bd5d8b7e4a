import { spawn } from 'node:child_process';
import { Socket as Datagrams } from 'node:dgram';
import { EventEmitter, once } from 'node:events';
import { createReadStream, opendirSync, watch } from 'node:fs';
import { open } from 'node:fs/promises';
import { Agent, createServer } from 'node:http';
import { Socket } from 'node:net';
import { createInterface } from 'node:readline';
import { PassThrough, Writable } from 'node:stream';
import { expect } from 'chai';
import { SerializationError } from 'lovage';
import { captureStderr, failureOf, inEveryMode } from '../helpers/apps.js';
import { defineHostileTasks, nested, ODD_THROWS, ParseError, UNREADABLE } from './hostile-tasks.js';

const include = ['../helpers/thread-tasks.js', './hostile-tasks.js'].map((path) => new URL(path, import.meta.url));

function depthOf(value) {
  let depth = 0;
  for (let node = value; node !== null; node = node.next) depth++;
  return depth;
}

inEveryMode('values that resist', (startApp) => {
  function start(options) {
    const { app, t } = startApp({ include }, options);
    return { app, t, hostile: defineHostileTasks(app) };
  }

  it('fail only the task that gets or returns them', async () => {
    const { t, hostile } = start();
    for (const [name, make] of Object.entries(UNREADABLE)) {
      const [argument, result] = [
        await failureOf(t.echo.delay([make()])),
        await failureOf(hostile.returns.delay(name)),
      ];
      expect(argument, name).to.be.instanceOf(SerializationError);
      expect(argument.message).to.match(/args\[0\] (cannot be read|is nested too deeply)/);
      expect(result, name).to.be.instanceOf(SerializationError);
    }
    expect(await t.echo.delay({ a: 1 })).to.deep.equal({ a: 1 });
  });

  it('are left out of an error, which keeps all else', async () => {
    const { hostile } = start();
    for (const name of Object.keys(UNREADABLE)) {
      const error = await failureOf(hostile.carries.delay(name));
      expect(error, name)
        .to.be.instanceOf(ParseError)
        .and.deep.include({ message: 'bad input', line: 7, near: ['a'] });
      expect(error.stack).to.include('hostile-tasks.js');
    }
  });

  it('fail their task when thrown, with an errback or with nobody listening', async () => {
    const { app, t, hostile } = start({ quiet: false });
    await captureStderr(async () => {
      for (const name of Object.keys(ODD_THROWS)) {
        hostile.throws.delay(name);
        const error = await failureOf(hostile.throws.s(name).linkError(hostile.errback.s()).delay());
        expect(error instanceof Error && error.taskName, name).to.equal('throwsOdd');
        expect(() => `${error} ${error.stack}`, name).not.to.throw();
      }
      expect((await failureOf(hostile.throws.delay('a symbol for a message'))).message).to.equal('Symbol(m)');
      expect(await t.echo.delay(1)).to.equal(1);
      await app.close();
    });
  });

  it('arrive however deep they are, up to the limit', async () => {
    const { t, hostile } = start();
    expect(depthOf(await t.echo.delay(nested(200_000)))).to.equal(200_000);
    expect(depthOf(await hostile.deep.delay(50_000))).to.equal(50_000);
    expect(depthOf((await failureOf(hostile.carries.delay(50_000))).node)).to.equal(50_000);
    const { message } = await failureOf(t.echo.delay({ first: nested(5000, (next) => ({ next: next ?? Symbol() })) }));
    expect(message).to.match(/args\[0\]\.first(\.next){31}…(\.next){32} is a symbol/);
  });

  it('arrive when they are long and nearly empty', async () => {
    const { t } = start();
    const copy = await t.echo.delay(Object.assign([1], { 4000000000: 2, length: 2 ** 32 - 1 }));
    expect([copy.length, Object.entries(copy).join(' ')]).to.deep.equal([2 ** 32 - 1, '0,1 4000000000,2']);
  });

  it('are refused by their path, with a cure, when they are live', async () => {
    const { t, hostile } = start();
    const here = new URL('.', import.meta.url);
    const file = new URL(import.meta.url);
    const child = spawn(process.execPath, ['-e', ''], { stdio: 'ignore' });
    const exited = once(child, 'exit');
    const live = [
      ['a stream', createReadStream(file), (stream) => stream.destroy()],
      ['a stream', new Writable()],
      ['a stream', new ReadableStream()],
      ['a socket', new Socket()],
      ['a socket', new Datagrams('udp4'), (socket) => socket.close()],
      ['a server', createServer()],
      ['a child process', child, () => exited],
      ['a file handle', await open(file), (handle) => handle.close()],
      ['an open directory', opendirSync(here), (folder) => folder.close()],
      ['an open handle', watch(file), (watcher) => watcher.close()],
      ['a readline interface', createInterface({ input: new PassThrough() })],
      ['an HTTP agent', new Agent()],
      ['a message port', new MessageChannel().port1, (port) => port.close()],
      ['a timer', setTimeout(() => {}, 0)],
      ['a timer', setImmediate(() => {})],
    ];
    const errors = await Promise.all(
      live.map(([, input]) => failureOf(t.echo.delay({ input })).catch((error) => error)),
    );
    await Promise.all(live.map(([, input, close]) => close?.(input)));
    for (const [i, [what]] of live.entries()) {
      expect(errors[i].message)
        .to.include(`args[0].input is ${what}, which`)
        .and.match(/Send .* instead/);
    }
    expect((await failureOf(hostile.timer.delay())).message).to.include('result.timer is a timer');
  });

  it('still pass as fields when they only look live, or hang on an error', async () => {
    const { t, hostile } = start();
    class Counted extends EventEmitter {
      count = 1;
      pipeline() {}
    }
    const [counted, plain] = await t.echo.delay([new Counted(), { on: 1, pipe: 2 }]);
    expect([counted.count, plain]).to.deep.equal([1, { on: 1, pipe: 2 }]);
    expect((await failureOf(hostile.refused.delay())).response.statusCode).to.equal(404);
  });
});
