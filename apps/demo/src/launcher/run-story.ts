import { readFile } from 'node:fs/promises';
import { relative } from 'node:path';
import { expectedHops, mistakes } from './check.js';
import type { Shop } from './shop.js';
import { CASES } from './story.js';
import { contextTable } from './context-table.js';

/** Plays the story once and prints it. True when every hop and email is right. */
export async function runStory(shop: Shop): Promise<boolean> {
  const orders = await Promise.all(
    CASES.map(async (one) => ({ ...one, id: await shop.place(one.visit) })),
  );
  console.log(`Placed ${orders.length} orders at once.`);
  await shop.restartOrders();
  console.log(`Restarted orders (now pid ${(await shop.pids()).orders}). Approving…`);
  await Promise.all(orders.map(({ id }) => shop.approve(id)));

  const journeys = await Promise.all(
    orders.map(async (order) => {
      const hops = expectedHops(order.expected).map(([hop]) => shop.reportOf(order.id, hop));
      return { ...order, reports: (await Promise.all(hops)).filter((one) => one !== undefined) };
    }),
  );

  let right = 0;
  for (const { id, visit, expected, reports } of journeys) {
    const html = await readFile(shop.emailFile(id), 'utf8').catch(() => undefined);
    const wrong = mistakes(expected, reports, html);
    if (wrong.length === 0) right++;
    const query = visit.variant ? `?variant=${visit.variant}` : '';
    console.log(
      `\nPOST ${visit.host}/orders${query}${visit.headers ? ', with forged headers' : ''}`,
    );
    console.log(contextTable(reports));
    const template = reports.find(({ hop }) => hop === 'mailer')?.template ?? 'no template';
    console.log(`  ${wrong.length ? '✗' : '✓'} ${template} → ${id}.html`);
    for (const mistake of wrong) console.log(`    ${mistake}`);
  }

  const nearby = relative(process.cwd(), shop.directory);
  const where = nearby.startsWith('..') ? shop.directory : nearby;
  console.log(`\n${right} of ${orders.length} emails are right. They are in ${where}`);
  return right === orders.length;
}
