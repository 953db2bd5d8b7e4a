/** The page as one document, so that it works under any path and asks for nothing else. */
import { createHash } from 'node:crypto';

/** The build bundles `page/` and puts it in the place of these. */
declare const MONITOR_HTML: string;
declare const MONITOR_SCRIPT: string;
declare const MONITOR_STYLE: string;

const html = MONITOR_HTML;
const script = MONITOR_SCRIPT;
const style = MONITOR_STYLE;

const hashOf = (text: string): string => `'sha256-${createHash('sha256').update(text).digest('base64')}'`;

export const DOCUMENT = html
  .replace('</head>', () => `<style>${style}</style></head>`)
  .replace('</body>', () => `<script type="module">${script}</script></body>`);

export const POLICY = [
  "default-src 'none'",
  `script-src ${hashOf(script)}`,
  `style-src ${hashOf(style)}`,
  "connect-src 'self'",
  'img-src data:',
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
].join('; ');
