import type { DetachedMetadataContext } from '@ctx/core';

export const FIELDS = ['landing-page-source', 'ab-variant', 'approved-by'];

/** The back office runs an experiment of its own, so `EXTEND` has two values to keep. */
export const APPROVER = { name: 'back-office', variant: 'one-click' };

/** A caller's claim, which the gateway must ignore. */
export const FORGED_HEADERS = { 'landing-page-source': 'christmas-special', 'approved-by': 'me' };

export const HOSTS = {
  christmas: 'christmas.shop.example',
  summer: 'summer.shop.example',
  neither: 'www.shop.example',
};

/** A customer's request to the storefront. */
export interface Visit {
  host: string;
  variant?: string | undefined;
  headers?: Record<string, string>;
  customer: string;
  note: string;
}

export interface Case {
  visit: Visit;
  /** Written out, so that the check does not rest on the library that it checks. */
  expected: {
    placed: DetachedMetadataContext;
    approved: DetachedMetadataContext;
    template: string;
    /** Parts of the email's HTML. */
    html: string[];
  };
}

export const APPROVAL = { 'ab-variant': ['one-click'], 'approved-by': ['back-office'] };

export const CASES: Case[] = [
  {
    visit: { host: HOSTS.christmas, variant: 'neon', customer: 'Zoë', note: 'Wrap it, please.' },
    expected: {
      placed: { 'landing-page-source': ['christmas-special'], 'ab-variant': ['neon'] },
      approved: {
        'landing-page-source': ['christmas-special'],
        'ab-variant': ['neon', 'one-click'],
        'approved-by': ['back-office'],
      },
      template: 'christmas.hbs',
      html: ['Merry Christmas!', 'Zoë', 'Wrap it, please.'],
    },
  },
  {
    visit: { host: HOSTS.summer, variant: 'pastel', customer: 'Sun & Sand', note: '' },
    expected: {
      placed: { 'landing-page-source': ['summer-edition'], 'ab-variant': ['pastel'] },
      approved: {
        'landing-page-source': ['summer-edition'],
        'ab-variant': ['pastel', 'one-click'],
        'approved-by': ['back-office'],
      },
      template: 'summer.hbs',
      html: ['Here comes the sun!', 'Sun &amp; Sand'],
    },
  },
  {
    visit: { host: HOSTS.neither, headers: FORGED_HEADERS, customer: 'Kim', note: '<b>Hurry</b>' },
    expected: {
      placed: {},
      approved: APPROVAL,
      template: 'default.hbs',
      html: ['Your order is approved', 'Kim', '&lt;b&gt;Hurry&lt;/b&gt;'],
    },
  },
];
