// The code that checkout.spec.js tests.
import { chain, createApp } from 'lovage';

export const app = createApp();

export class GatewayBusy extends Error {}
app.registerError(GatewayBusy);

export const total = app.task('total', (items) => items.reduce((sum, { cents, count }) => sum + cents * count, 0));

export const charge = app.task(
  'charge',
  { autoretryFor: [GatewayBusy], maxRetries: 2, retryBackoff: '1m' },
  (cents, card) => {
    throw new Error(`No payment gateway is set up to take ${cents} cents from ${card}.`);
  },
);

export const receipt = app.task('receipt', ({ reference, cents }) => `${reference}: ${(cents / 100).toFixed(2)} paid`);

export const checkout = (items, card) => chain(total.s(items), charge.s(card), receipt.s());
