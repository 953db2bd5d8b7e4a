// Tests a chain in eager mode: no thread starts, steps can be stubbed, and retries do not wait.
//   npx mocha --no-config examples/eager-tests/checkout.spec.js
import assert from 'node:assert/strict';
import { mock } from 'node:test';
import { app, charge, checkout, GatewayBusy, receipt } from './checkout.js';

const items = [{ cents: 250, count: 3 }];
const paid = (cents) => ({ reference: 'A-1', cents });
const busy = () => {
  throw new GatewayBusy('Try again later.');
};

describe('checkout', () => {
  beforeEach(() => {
    app.conf.alwaysEager = true;
  });
  afterEach(() => {
    app.conf.alwaysEager = false;
    mock.restoreAll();
  });

  it('charges the total and writes a receipt', async () => {
    const stub = mock.method(charge, 'run', paid);
    assert.equal(await checkout(items, 'test-card').delay(), 'A-1: 7.50 paid');
    assert.deepEqual(stub.mock.calls[0].arguments, [750, 'test-card']);
  });

  it('tries again when the gateway is busy', async () => {
    const stub = mock.method(charge, 'run', paid);
    stub.mock.mockImplementationOnce(busy);
    assert.equal(await checkout(items, 'test-card').delay(), 'A-1: 7.50 paid');
    assert.equal(stub.mock.callCount(), 2);
  });

  it('writes no receipt once the retries are used up', async () => {
    const stub = mock.method(charge, 'run', busy);
    const spy = mock.method(receipt, 'run');
    const error = await checkout(items, 'test-card').delay().get({ propagate: false });
    assert.ok(error instanceof GatewayBusy);
    assert.equal(error.taskName, 'charge');
    assert.equal(stub.mock.callCount(), 3);
    assert.equal(spy.mock.callCount(), 0);
  });
});
