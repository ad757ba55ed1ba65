import { expect, test } from 'vitest';
import { expectedHops, mistakes } from '../src/launcher/check.js';
import { CASES } from '../src/launcher/story.js';

const { expected } = CASES[0];
const html = expected.html.join();
const reports = expectedHops(expected).map(([hop, context]) => ({
  orderId: '1',
  pid: 1,
  hop,
  context: { 'approved-by': [], ...context },
  template: 'christmas.hbs',
}));
const withMailer = (change) => [...reports.slice(0, -1), { ...reports.at(-1), ...change }];

test('a right journey has no mistakes', () => {
  expect(mistakes(expected, reports, html)).toEqual([]);
});

test.each([
  ['another order’s context', withMailer({ context: CASES[1].expected.approved }), html, /summer/],
  ['a lost context', withMailer({ context: {} }), html, /mailer saw \{\}/],
  ['the wrong template', withMailer({ template: 'summer.hbs' }), html, /template is summer/],
  ['a silent hop', reports.slice(1), html, /storefront reported nothing/],
  ['a missing email', reports, undefined, /no email/],
  ['another customer’s email', reports, html.replace('Zoë', 'Kim'), /lacks "Zoë"/],
])('the demo notices %s', (_what, seen, email, message) => {
  expect(mistakes(expected, seen, email)).toEqual([expect.stringMatching(message)]);
});
