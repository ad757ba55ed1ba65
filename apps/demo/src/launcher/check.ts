import type { DetachedMetadataContext } from '@ctx/core';
import { isDeepStrictEqual } from 'node:util';
import type { Hop, Report } from '../report.js';
import { APPROVAL, type Case } from './story.js';

/** The hops in their order, each with the context that it should see. */
export function expectedHops({
  placed,
  approved,
}: Case['expected']): [Hop, DetachedMetadataContext][] {
  return [
    ['storefront', placed],
    ['orders', placed],
    ['database', placed],
    ['approval', APPROVAL],
    ['published', approved],
    ['mailer', approved],
  ];
}

/** All that is wrong with one order's journey and email. */
export function mistakes(
  expected: Case['expected'],
  reports: readonly Report[],
  html: string | undefined,
): string[] {
  const found: string[] = [];
  for (const [hop, context] of expectedHops(expected)) {
    const report = reports.find((one) => one.hop === hop);
    if (!report) {
      found.push(`${hop} reported nothing`);
      continue;
    }
    const seen = Object.fromEntries(Object.entries(report.context).filter(([, all]) => all.length));
    if (!isDeepStrictEqual(seen, context)) {
      found.push(`${hop} saw ${JSON.stringify(seen)}, not ${JSON.stringify(context)}`);
    }
    if (hop === 'mailer' && report.template !== expected.template) {
      found.push(`the template is ${report.template}, not ${expected.template}`);
    }
  }
  if (html === undefined) return [...found, 'no email was written'];
  const absent = expected.html.filter((part) => !html.includes(part));
  return [...found, ...absent.map((part) => `the email lacks "${part}"`)];
}
