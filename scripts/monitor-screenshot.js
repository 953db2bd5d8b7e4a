// Makes docs/monitor.png from examples/monitor.js. Build first.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { launchChromium } from './chromium.js';

const root = new URL('..', import.meta.url);
const pathOf = (name) => fileURLToPath(new URL(name, root));

const example = spawn(process.execPath, [pathOf('examples/monitor.js')], { stdio: ['ignore', 'pipe', 'inherit'] });
let browser;
try {
  const [url] = /http\S+/.exec((await once(example.stdout, 'data'))[0]);
  browser = await launchChromium();
  const page = await browser.newPage({ viewport: { width: 1280, height: 1560 } });
  // Stacks name files by where the clone is, which is nobody else's business.
  await page.route(/lovage=state/, async (route) => {
    const response = await route.fetch();
    await route.fulfill({ response, body: (await response.text()).replaceAll(root.href, '') }).catch(() => {});
  });
  await page.goto(url);
  // By the tenth album the charts have something to show, and its broken photo has just failed.
  await page.locator('#failures details', { hasText: 'summer-2009' }).waitFor({ timeout: 120_000 });
  await page.click('#failures summary');
  await page.click('#failures details[open] a');
  await page.locator('#parts .marked').first().waitFor();
  await page.evaluate(() => scrollTo(0, 0));
  await page.screenshot({ path: pathOf('docs/monitor.png') });
  await page.unrouteAll({ behavior: 'ignoreErrors' });
} finally {
  example.kill();
  await browser?.close();
}
