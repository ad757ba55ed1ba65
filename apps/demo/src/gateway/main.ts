import { createGateway, deriveFilter, serve } from '@ctx/gateway';
import { runService, setting } from '../processes/supervised.js';

const field = 'landing-page-source';

// A visitor's browser keeps the campaign and the variant from page to page.
const visitors = deriveFilter([
  {
    field,
    from: 'query',
    name: 'utm_campaign',
    map: { christmas: 'christmas-special', summer: 'summer-edition' },
    remember: '30d',
  },
  { field: 'ab-variant', from: 'split', weights: { neon: 50, pastel: 50 }, remember: '30d' },
]);

// Only a signed token says who approves. The back office has an experiment of its own.
const backOffice = deriveFilter([
  {
    field: 'approved-by',
    from: 'jwt',
    name: 'sub',
    jwks: `${setting('ISSUER')}/jwks.json`,
    issuer: setting('ISSUER'),
    audience: 'orders',
    required: true,
  },
  { field: 'ab-variant', from: 'query', name: 'variant' },
]);

const apiClients = deriveFilter([
  {
    field,
    from: 'host',
    map: {
      'christmas.shop.example': 'christmas-special',
      'summer.shop.example': 'summer-edition',
    },
  },
  { field: 'ab-variant', from: 'query', name: 'variant' },
]);

const gateway = createGateway({
  routes: [
    { path: '/shop', filters: [visitors], upstream: setting('STOREFRONT_URL') },
    { path: '/orders/*/approval', filters: [backOffice], upstream: setting('ORDERS_URL') },
    { path: '/orders', filters: [apiClients], upstream: setting('STOREFRONT_URL') },
  ],
});

await runService(() => serve(gateway, { port: Number(process.env.PORT ?? 0) }));
