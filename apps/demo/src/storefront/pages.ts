import { MetadataContext } from '@ctx/core';
import Handlebars from 'handlebars';

const layout = Handlebars.compile(`<!doctype html>
<html lang="en">
  <meta charset="utf-8" />
  <meta name="viewport" content="width=device-width, initial-scale=1" />
  <title>{{title}}</title>
  <link rel="icon" href="data:," />
  <style>
    body { max-width: 28rem; margin: 3rem auto; padding: 0 1rem; font: 16px/1.5 system-ui; }
    .neon { background: #14122b; color: #8dfcd0; color-scheme: dark; }
    .pastel { background: #fdeef4; color: #4a3348; }
    label { display: block; margin: 1rem 0; }
  </style>
  <body class="{{variant}}">
    <h1>{{title}}</h1>
    <p>
      Your campaign is <b id="campaign">{{campaign}}</b>, and your variant is
      <b id="variant">{{variant}}</b>.
    </p>
    {{#if checkout}}
      <p>This page’s address names neither. The gateway has them from its cookies.</p>
      <form method="post" action="/shop/orders">
        <label>Name <input name="customer" value="Zoë" maxlength="80" required /></label>
        <button>Order</button>
      </form>
    {{else}}
      <p><a href="/shop/checkout">Go to the checkout</a></p>
    {{/if}}
  </body>
</html>`);

/** A page of the shop, as the current visitor sees it. */
export function shopPage(title: string, checkout = false): string {
  const context = MetadataContext.current();
  const campaign = context.firstValue('landing-page-source') ?? 'none';
  return layout({ title, checkout, campaign, variant: context.firstValue('ab-variant') });
}
