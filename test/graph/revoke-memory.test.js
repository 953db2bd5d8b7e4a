import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { expect } from 'chai';
import { start, turn } from '../helpers/apps.js';

describe('a revoked result', () => {
  for (const [way, stop] of Object.entries({
    'purge()': ({ app }) => app.purge(),
    'revoke()': ({ result }) => result.revoke(),
    'revoke() with an error as the reason': ({ result }) => result.revoke({ reason: new Error('left') }),
    'abort()': ({ controller }) => controller.abort(),
  })) {
    it(`does not keep the caller of ${way} alive`, async () => {
      setFlagsFromString('--expose-gc');
      const collect = runInNewContext('gc');
      const { app, t } = start();
      const controller = new AbortController();
      const result = t.echo.applyAsync([1], { countdown: '1h', signal: controller.signal });
      const caller = new WeakRef({ stop: () => stop({ app, result, controller }) });
      caller.deref().stop();
      await turn();
      collect();
      expect(caller.deref()).to.equal(undefined);
      expect(result.state).to.equal('REVOKED');
    });
  }
});
