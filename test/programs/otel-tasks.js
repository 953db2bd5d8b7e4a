import { setImmediate as turn } from 'node:timers/promises';
import { context, propagation, trace } from '@opentelemetry/api';
import { createApp } from 'lovage';
import { instrument } from 'lovage/otel';
import { workerId } from '../helpers/cells.js';

const tracer = trace.getTracer('shop');

export function define(app) {
  instrument(app);
  const own = app.task('own', (n) =>
    tracer.startActiveSpan('query', { attributes: { n } }, async (span) => {
      await turn();
      const headers = {};
      propagation.inject(context.active(), headers);
      span.addEvent('rows', { count: 2 }).end();
      return headers;
    }),
  );
  return {
    own,
    outer: app.task('outer', () => own.delay(1)),
    shaky: app.task('shaky', { autoretryFor: [RangeError], maxRetries: 1, defaultRetryDelay: 0 }, () => {
      throw new RangeError('too far');
    }),
    careless: app.task('careless', () => {
      const span = tracer.startSpan('odd', { attributes: { kept: [1], call() {} } }).setAttribute('list', [() => {}]);
      span.addEvent('event', { call() {} });
      span.recordException(Object.assign(new Error('no', { cause() {} }), { code: 'E_ODD' }));
      span.end();
    }),
    throwsText: app.task('throwsText', () => Promise.reject('no')),
    dies: app.task('dies', () => process.exit(3)),
  };
}

if (workerId !== 0) define(createApp());
