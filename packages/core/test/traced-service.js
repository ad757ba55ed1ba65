// A service with every wiring mistake that the trace should explain. It runs on the built package.
import { MetadataContext } from '@ctx/core';
import { extractMessage, httpInbound, httpOutbound, messageOutbound } from '@ctx/core/adapter';

const beginCall = httpOutbound();
const call = (url, own = {}) =>
  beginCall(
    MetadataContext.current(),
    () => url,
    (name) => own[name],
  );

function request(options, url, headers, handle = () => {}) {
  const req = { method: 'GET', url, headers };
  httpInbound(options).handle(req, req, undefined, handle);
}

request({}, '/misspelt?token=secret', { tenant_id: 't1' }, () => call('http://orders/'));
request(
  { trust: ['campaign'], derive: () => ({ site: 's' }) },
  '/edge',
  { 'tenant-id': 't1' },
  () => call('http://orders/'),
);
request({}, '/sound', { 'tenant-id': 't1', campaign: 'c' }, () => {
  call('http://user:secret@billing/pay?token=secret');
  call('http://orders/', { campaign: 'own' }).redirect('https://elsewhere.test/?token=secret');
  messageOutbound()();
  MetadataContext.run({ campaign: 'c', tenant: 't1' }, call, 'http://orders/');
});
request({}, '/line\nbreak', { 'tenant-id': Buffer.from('a\u2028b %s').toString('latin1') });
request({}, '/large', { campaign: 'c'.repeat(9000) });
call('http://orders/');
extractMessage({ 'tenant-id': Buffer.from('t2') });
