import { MetadataContext } from '@ctx/core';
import { sharedLoader } from './loader.js';

const loadPrice = sharedLoader(async (articles: readonly string[]) => {
  console.log(`batch of ${articles.join()}`, JSON.stringify(MetadataContext.current()));
  const tenant = MetadataContext.current().requireValue('tenant-id');
  return articles.map((article) => `${article} of ${tenant}`);
});

const ask = (tenant: string, user: string, article: string) =>
  MetadataContext.run({ 'tenant-id': tenant, 'user-id': user }, loadPrice, article);

const prices = [ask('t1', 'u1', 'a'), ask('t2', 'u2', 'a'), ask('t1', 'u3', 'b')];
console.log((await Promise.all(prices)).join(', '));
console.log(await ask('t2', 'u2', 'b'));
console.log(await loadPrice('a').catch((error: Error) => error.name));
