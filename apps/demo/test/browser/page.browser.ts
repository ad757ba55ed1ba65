import type { Browser, Page } from 'playwright-core';
import { afterAll, afterEach, beforeAll, beforeEach, expect, test } from 'vitest';
import { startDemo } from '../demo-process.js';
import { launchChromium } from './chromium.js';

let browser: Browser;
let demo: ReturnType<typeof startDemo>;
let address: string;
let page: Page;
let scriptErrors: Error[];

beforeAll(async () => {
  browser = await launchChromium();
  demo = startDemo(['--serve']);
  [address] = await demo.printed(/http:\/\/127\.0\.0\.1:\d+\//);
});
afterAll(async () => {
  await browser?.close();
  demo?.remove();
});
beforeEach(async () => {
  scriptErrors = [];
  page = await browser.newPage({ viewport: { width: 1280, height: 800 } });
  page.on('pageerror', (error) => scriptErrors.push(error));
  await page.goto(address);
});
afterEach(async () => {
  await page.close();
  expect(scriptErrors).toEqual([]);
});

const button = (name: string) => page.getByRole('button', { name });
const pick = (name: string) => page.getByLabel(name, { exact: true }).check();
const hop = (name: string) => page.locator(`[data-hop=${name}]`);
const email = () => page.frameLocator('#email');

/** Waits until the hop is reached. */
async function valuesAt(name: string) {
  await hop(name).locator('.pid').waitFor();
  return hop(name).locator('dd').allTextContents();
}

async function placeAndApprove() {
  await button('Place order').click();
  await button('Approve').click();
  await email().locator('h1').waitFor();
}

test('the context arrives hop by hop, survives a restart, and picks the email', async () => {
  expect(await button('Approve').isDisabled()).toBe(true);
  await pick('Summer');
  await pick('Pastel');
  await button('Place order').click();
  for (const name of ['storefront', 'orders', 'database']) {
    expect(await valuesAt(name)).toEqual(['summer-edition', 'pastel']);
  }
  expect(await hop('mailer').textContent()).toContain('Not reached yet');

  await button('Restart orders').click();
  await button('Approve').click();
  expect(await valuesAt('approval')).toEqual(['one-click', 'back-office']);
  for (const name of ['published', 'mailer']) {
    expect(await valuesAt(name)).toEqual(['summer-edition', 'pastel', 'one-click', 'back-office']);
  }
  const pidAt = (name: string) => hop(name).locator('.pid').textContent();
  expect(await pidAt('approval')).not.toBe(await pidAt('database'));
  expect(demo.output()).toContain(`mailer (${await pidAt('mailer')})`);
  expect(await page.locator('#template').textContent()).toBe('summer.hbs');
  expect(await email().locator('h1').textContent()).toBe('Here comes the sun!');
  expect(await button('Approve').isDisabled()).toBe(true);
});

test('forged headers give no context and the default email', async () => {
  await pick('Neither');
  await pick('None');
  await page.getByLabel('Forge headers').check();
  await placeAndApprove();
  expect(await hop('storefront').textContent()).toContain('Empty context');
  expect(await valuesAt('mailer')).toEqual(['one-click', 'back-office']);
  expect(await email().locator('h1').textContent()).toBe('Your order is approved');
});

test('typed text stays text', async () => {
  const [name, note] = [
    '<img src=x onerror=alert(1)> 東京',
    '</p><script>alert(1)</script> {{id}} &amp;',
  ];
  await page.getByRole('textbox', { name: 'Name' }).fill(name);
  await page.getByRole('textbox', { name: 'Note' }).fill(note);
  await page.getByLabel('Neon').evaluate((radio) => (radio.value = '<img src=x>'));
  await placeAndApprove();
  expect(await email().locator('strong').textContent()).toBe(name);
  expect(await email().locator('body').textContent()).toContain(note);
  expect(await email().locator('img, script').count()).toBe(0);
  expect(await valuesAt('mailer')).toContain('<img src=x>');
  expect(await page.locator('img').count()).toBe(0);
});

test('a reload keeps the order, and the next order starts afresh', async () => {
  await placeAndApprove();
  await page.reload();
  expect(await email().locator('h1').textContent()).toBe('Merry Christmas!');
  await pick('Summer');
  await button('Place order').click();
  await expect.poll(() => valuesAt('database')).toEqual(['summer-edition', 'neon']);
  expect(await hop('mailer').textContent()).toContain('Not reached yet');
  expect(await page.locator('#email').isVisible()).toBe(false);
});

test('a variant that cannot be carried costs only itself', async () => {
  await page.getByLabel('Neon').evaluate((radio) => (radio.value = 'neon,admin'));
  await button('Place order').click();
  expect(await valuesAt('database')).toEqual(['christmas-special']);
});

test('a refused order shows the reason', async () => {
  await page.getByRole('textbox', { name: 'Name' }).fill(' ');
  await button('Place order').click();
  await expect.poll(() => page.getByRole('alert').textContent()).toMatch(/customer/);
  expect(await page.locator('.reached').count()).toBe(0);
});

test('a visitor keeps the campaign and the variant, and gets that campaign’s email', async () => {
  await page.getByRole('link', { name: 'summer ad' }).click();
  const variant = await page.locator('#variant').textContent();
  expect(['neon', 'pastel']).toContain(variant);
  // A gateway that picked anew would pass one reload half of the time.
  for (let reloads = 0; reloads < 8; reloads++) {
    await page.reload();
    expect(await page.locator('#variant').textContent()).toBe(variant);
  }
  await page.getByRole('link', { name: 'Go to the checkout' }).click();
  await page.waitForURL('**/shop/checkout');
  expect(await page.locator('#campaign').textContent()).toBe('summer-edition');
  expect(await page.evaluate(() => document.cookie)).toBe('');

  await button('Order').click();
  await button('Approve').click();
  expect(await valuesAt('mailer')).toEqual(['summer-edition', variant, 'one-click', 'back-office']);
  expect(await email().locator('h1').textContent()).toBe('Here comes the sun!');
});

test('a visitor cannot approve an order without a token', async () => {
  await page.getByRole('link', { name: 'Christmas ad' }).click();
  await page.locator('#variant').waitFor();
  const init = { method: 'POST', headers: { 'approved-by': 'me' } };
  const ask = async (sent) => (await fetch('/orders/1/approval', sent)).status;
  expect(await page.evaluate(ask, init)).toBe(401);
});

test.each([320, 800, 1280])('nothing overflows at %i pixels', async (width) => {
  await page.setViewportSize({ width, height: 800 });
  await page.getByRole('textbox', { name: 'Note' }).fill('W'.repeat(400));
  await placeAndApprove();
  for (const root of [page.locator('html'), email().locator('html')]) {
    expect(await root.evaluate((html) => html.scrollWidth - html.clientWidth)).toBe(0);
  }
});

// Last, as it stops the demo.
test('the page says so when the demo has stopped', async () => {
  await page.getByText('Live').waitFor();
  demo.pressCtrlC();
  await demo.exitCode;
  await page.getByText('Offline').waitFor();
  await button('Place order').click();
  await expect.poll(() => page.getByRole('alert').textContent()).toContain('does not answer');
});
