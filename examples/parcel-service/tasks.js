// The app and its tasks. Each thread imports this file, so all that is declared here exists there too.
import { AsyncLocalStorage } from 'node:async_hooks';
import { threadId } from 'node:worker_threads';
import { trace } from '@opentelemetry/api';
import { open } from 'lmdb';
import { createApp } from 'lovage';
import { instrument } from 'lovage/otel';
import pino from 'pino';

export const app = instrument(createApp());
export const requests = app.carry(new AsyncLocalStorage());

export const log = pino(
  { base: undefined, mixin: () => ({ requestId: requests.getStore(), threadId }) },
  process.stdout,
);
const tracer = trace.getTracer('parcel-service');

export const db = app.resource(
  'quotes',
  () => open({ path: process.env.QUOTES_DB }),
  async (quotes) => {
    await quotes.close();
    log.info('closed the database');
  },
);

export class UnknownPostcode extends Error {
  name = 'UnknownPostcode';
}

export class Route {
  constructor(stops, kilometres) {
    this.stops = stops;
    this.kilometres = kilometres;
  }

  get price() {
    return Math.round(4 * this.stops.length + 0.3 * this.kilometres);
  }
}

app.registerClass(UnknownPostcode);
app.registerClass(Route);

/** Visits the stops from the first, and uncrosses legs until none is left to uncross. */
export const planRoute = app.task('planRoute', { timeLimit: '30s' }, (postcodes, places) => {
  const unknown = postcodes.find((postcode) => !places.has(postcode));
  if (unknown !== undefined) throw new UnknownPostcode(`There is no postcode ${unknown}.`);
  const stops = [...postcodes];
  const leg = (i, j) => {
    const [from, to] = [places.get(stops[i]), places.get(stops[j % stops.length])];
    return Math.hypot(from.x - to.x, from.y - to.y);
  };
  for (let improved = true; improved; ) {
    improved = false;
    for (let i = 1; i < stops.length; i++) {
      for (let j = i + 1; j < stops.length; j++) {
        if (leg(i - 1, j) + leg(i, j + 1) >= leg(i - 1, i) + leg(j, j + 1) - 1e-9) continue;
        stops.splice(i, j - i + 1, ...stops.slice(i, j + 1).reverse());
        improved = true;
      }
    }
  }
  log.info({ stops: stops.length }, 'planned a route');
  return new Route(stops, Math.round(stops.reduce((sum, _, i) => sum + leg(i, i + 1), 0)));
});

export const saveQuote = app.task('saveQuote', async (routes, id) => {
  const quotes = await db.get();
  const quote = {
    id,
    price: routes.reduce((sum, route) => sum + route.price, 0),
    routes: routes.map((route) => ({ ...route })),
  };
  await tracer.startActiveSpan('quotes.put', (span) => quotes.put(id, quote).finally(() => span.end()));
  log.info({ price: quote.price }, 'saved a quote');
  return quote;
});

export const findQuote = app.task('findQuote', async (id) => (await db.get()).get(id));
