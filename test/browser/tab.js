import { expect } from 'chai';
import { launchChromium } from '../../scripts/chromium.js';

export const browsers = { launch: launchChromium };

/** Gives each test a page of its own, and fails the test if the page throws or breaks its security policy. */
export function useTab() {
  let browser;
  let problems;
  const tab = {
    page: undefined,
    /** The questions that the page has asked. Each is answered by `tab.answer`. */
    dialogs: [],
    answer: undefined,
    find: (selector, hasText) => tab.page.locator(selector, { hasText }),
    see: (selector, hasText) => tab.find(selector, hasText).first().waitFor({ state: 'attached' }),
    gone: (selector, hasText) => tab.find(selector, hasText).first().waitFor({ state: 'detached' }),
    text: (selector) => tab.page.locator(selector).first().textContent(),
    texts: (selector) => tab.page.locator(selector).allTextContents(),
    async open(url) {
      await tab.page.goto(url);
      await tab.see('#status', 'Live');
    },
    /** Waits until the texts of all that matches are just these. */
    read: (selector, wanted) =>
      tab.page.waitForFunction(
        ([all, json]) => JSON.stringify([...document.querySelectorAll(all)].map((each) => each.textContent)) === json,
        [selector, JSON.stringify(wanted)],
      ),
    /** Waits until the row that starts with `name` has these cells, by their headings. Each is a text or a pattern. */
    row: (table, name, cells) =>
      tab.page.waitForFunction(
        ([id, first, wanted]) => {
          const [head, ...rows] = [...document.querySelectorAll(`#${id} tr`)].map((row) =>
            [...row.cells].map((cell) => cell.textContent),
          );
          const row = rows.find((each) => each[0] === first);
          return row && wanted.every(([column, pattern]) => new RegExp(pattern).test(row[head.indexOf(column)] ?? ''));
        },
        [table, name, Object.entries(cells).map(([column, cell]) => [column, cell.source ?? `^${cell}$`])],
      ),
    /** Waits until the page has drawn an answer to a request that it sent after this call. */
    async poll() {
      for (let i = 0; i < 2; i++) await tab.page.waitForRequest(/lovage=state/);
    },
    /** Holds back the answers to the page's polls, as a slow link does. Resolves once one is held, with the release. */
    async holdAnswers() {
      await tab.page.evaluate(() => {
        const { fetch } = window;
        const released = new Promise((resolve) => {
          window.releaseAnswers = resolve;
        });
        return new Promise((held) => {
          window.fetch = async (url, options) => {
            const response = await fetch(url, options);
            if (options?.method === 'POST') return response;
            held();
            await released;
            return response;
          };
        });
      });
      return () => tab.page.evaluate(() => window.releaseAnswers());
    },
    focused: () => tab.page.evaluate(() => document.activeElement.id || document.activeElement.textContent),
  };
  before(async () => {
    browser = await browsers.launch();
  });
  after(() => browser?.close());
  beforeEach(async () => {
    const page = await browser.newPage();
    problems = [];
    Object.assign(tab, { page, dialogs: [], answer: (dialog) => dialog.accept() });
    page.on('pageerror', (error) => problems.push(error.message));
    page.on('console', (message) => /Content.Security|Trusted/.test(message.text()) && problems.push(message.text()));
    page.on('dialog', (dialog) => {
      tab.dialogs.push(dialog.message());
      return tab.answer(dialog);
    });
  });
  afterEach(async () => {
    await tab.page.close();
    expect(problems).to.eql([]);
  });
  return tab;
}
