// Finds a stock Firefox for the browser tests. Run as a script, it installs Debian's when there is none.
import { fileURLToPath } from 'node:url';
import { firefox } from 'playwright-core';
import { findOnPath, installFromDebian } from './system-packages.js';

const findFirefox = () => process.env.FIREFOX || findOnPath('firefox-esr', 'firefox');

/** Playwright drives it over WebDriver BiDi, and needs no build of its own. */
export async function launchFirefox() {
  const executablePath = findFirefox();
  if (!executablePath) throw new Error('No Firefox on PATH. Run node scripts/firefox.js, or set FIREFOX to its path.');
  const browser = await firefox.launch({ channel: 'moz-firefox', executablePath });
  // Playwright sends this command for each new page, and Firefox 153 and 157 lack it. No option leaves it out.
  const session = browser._connection.toImpl(browser)._browserSession;
  const send = session.send.bind(session);
  session.send = async (method, ...rest) =>
    method === 'emulation.setMediaFeaturesOverride' ? {} : send(method, ...rest);
  return browser;
}

if (process.argv[1] === fileURLToPath(import.meta.url) && !findFirefox()) {
  console.error('No Firefox on PATH, so installing it with apt-get. To use another, set FIREFOX to its path.');
  installFromDebian('firefox-esr', 'fonts-liberation');
}
