// `npm run test:firefox` loads this before the specs.
import { launchFirefox } from '../../scripts/firefox.js';
import { browsers } from './tab.js';

browsers.launch = launchFirefox;
