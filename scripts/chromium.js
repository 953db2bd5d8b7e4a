// Finds the browser for the browser tests. Run as a script, it installs Debian's Chromium when there is none.
import { fileURLToPath } from 'node:url';
import { chromium } from 'playwright-core';
import { findOnPath, installFromDebian } from './system-packages.js';

const findChromium = () => process.env.CHROMIUM || findOnPath('chromium', 'chromium-browser');

export function launchChromium() {
  const executablePath = findChromium();
  if (!executablePath)
    throw new Error('No Chromium on PATH. Run node scripts/chromium.js, or set CHROMIUM to its path.');
  return chromium.launch({ executablePath, args: ['--disable-gpu', '--disable-quic'] });
}

if (process.argv[1] === fileURLToPath(import.meta.url) && !findChromium()) {
  console.error(
    'No Chromium on PATH, so installing it with apt-get. To use another browser, set CHROMIUM to its path.',
  );
  installFromDebian('chromium', 'fonts-liberation');
}
